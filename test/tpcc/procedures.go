package tpcc

import (
	"fmt"
	"strings"
)

// byName finds the middle one of the customers with a last name, if one is given.
const byName = `
IF last_name <> '' THEN
  SELECT count(*) <</ | DIV>> 2 INTO n FROM customer WHERE c_w_id = cw AND c_d_id = cd AND c_last = last_name;
  SELECT c_id INTO c FROM customer WHERE c_w_id = cw AND c_d_id = cd AND c_last = last_name ORDER BY c_first LIMIT 1 OFFSET n;
END IF;`

var bodies = []struct{ head, variables, body string }{{
	// The items have ten digits each: six for the item, two for its warehouse and two for the quantity.
	"new_order(w int, d int, c int, items text)", "o int; n int; i int; sw int; q int; price decimal(5,2); rate decimal(5,4); amount decimal(6,2); info char(24);", `
SELECT w_tax - c_discount INTO rate FROM warehouse, customer WHERE w_id = w AND c_w_id = w AND c_d_id = d AND c_id = c;
SELECT d_next_o_id, 0 INTO o, n FROM district WHERE d_w_id = w AND d_id = d FOR UPDATE;
UPDATE district SET d_next_o_id = o + 1 WHERE d_w_id = w AND d_id = d;
INSERT INTO orders (o_w_id, o_d_id, o_id, o_c_id, o_entry_d, o_ol_cnt, o_all_local) VALUES (w, d, o, c, now(), length(items) / 10, 1);
INSERT INTO new_order VALUES (w, d, o);
WHILE n * 10 < length(items) <<LOOP | DO>>
  SELECT CAST(substr(items, n * 10 + 1, 6) AS decimal), CAST(substr(items, n * 10 + 7, 2) AS decimal), CAST(substr(items, n * 10 + 9, 2) AS decimal), n + 1 INTO i, sw, q, n;
  SELECT i_price, i_price * q INTO price, amount FROM item WHERE i_id = i;
  SELECT CASE d WHEN 1 THEN s_dist_01 WHEN 2 THEN s_dist_02 WHEN 3 THEN s_dist_03 WHEN 4 THEN s_dist_04 WHEN 5 THEN s_dist_05
    WHEN 6 THEN s_dist_06 WHEN 7 THEN s_dist_07 WHEN 8 THEN s_dist_08 WHEN 9 THEN s_dist_09 ELSE s_dist_10 END INTO info FROM stock WHERE s_w_id = sw AND s_i_id = i;
  UPDATE stock SET s_quantity = s_quantity - q + CASE WHEN s_quantity < q + 10 THEN 91 ELSE 0 END, s_ytd = s_ytd + q, s_order_cnt = s_order_cnt + 1,
    s_remote_cnt = s_remote_cnt + CASE WHEN sw = w THEN 0 ELSE 1 END WHERE s_w_id = sw AND s_i_id = i;
  INSERT INTO order_line (ol_w_id, ol_d_id, ol_o_id, ol_number, ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_dist_info) VALUES (w, d, o, n, i, sw, q, amount, info);
END <<LOOP | WHILE>>;`,
}, {
	"payment(w int, d int, cw int, cd int, c int, last_name text, paid decimal(6,2))", "n int;", `
UPDATE warehouse SET w_ytd = w_ytd + paid WHERE w_id = w;
UPDATE district SET d_ytd = d_ytd + paid WHERE d_w_id = w AND d_id = d;` + byName + `
UPDATE customer SET c_balance = c_balance - paid, c_ytd_payment = c_ytd_payment + paid, c_payment_cnt = c_payment_cnt + 1,
  c_data = CASE WHEN c_credit = 'BC' THEN left(concat_ws(' ', c, cd, cw, d, w, paid, c_data), 500) ELSE c_data END WHERE c_w_id = cw AND c_d_id = cd AND c_id = c;
INSERT INTO history SELECT cw, cd, c, w, d, now(), paid, concat(w_name, '    ', d_name) FROM warehouse, district WHERE w_id = w AND d_w_id = w AND d_id = d;`,
}, {
	"order_status(cw int, cd int, c int, last_name text)", "n int; o int; carrier int; total decimal(12,2);", byName + `
SELECT c_balance INTO total FROM customer WHERE c_w_id = cw AND c_d_id = cd AND c_id = c;
SELECT max(o_id) INTO o FROM orders WHERE o_w_id = cw AND o_d_id = cd AND o_c_id = c;
SELECT max(o_carrier_id) INTO carrier FROM orders WHERE o_w_id = cw AND o_d_id = cd AND o_id = o;
SELECT count(ol_delivery_d), sum(ol_amount) INTO n, total FROM order_line WHERE ol_w_id = cw AND ol_d_id = cd AND ol_o_id = o;`,
}, {
	"delivery(w int, carrier int)", "d int DEFAULT 0; o int; c int; total decimal(12,2);", `
WHILE d < 10 <<LOOP | DO>>
  SELECT d + 1 INTO d;
  SELECT min(no_o_id) INTO o FROM new_order WHERE no_w_id = w AND no_d_id = d;
  IF o IS NOT NULL THEN
    DELETE FROM new_order WHERE no_w_id = w AND no_d_id = d AND no_o_id = o;
    SELECT o_c_id INTO c FROM orders WHERE o_w_id = w AND o_d_id = d AND o_id = o;
    UPDATE orders SET o_carrier_id = carrier WHERE o_w_id = w AND o_d_id = d AND o_id = o;
    UPDATE order_line SET ol_delivery_d = now() WHERE ol_w_id = w AND ol_d_id = d AND ol_o_id = o;
    SELECT sum(ol_amount) INTO total FROM order_line WHERE ol_w_id = w AND ol_d_id = d AND ol_o_id = o;
    UPDATE customer SET c_balance = c_balance + total, c_delivery_cnt = c_delivery_cnt + 1 WHERE c_w_id = w AND c_d_id = d AND c_id = c;
  END IF;
END <<LOOP | WHILE>>;`,
}, {
	"stock_level(w int, d int, threshold int)", "o int; n int;", `
SELECT d_next_o_id INTO o FROM district WHERE d_w_id = w AND d_id = d;
SELECT count(DISTINCT ol_i_id) INTO n FROM order_line WHERE ol_w_id = w AND ol_d_id = d AND ol_o_id >= o - 20 AND ol_o_id < o
  AND (SELECT s_quantity FROM stock WHERE s_w_id = w AND s_i_id = ol_i_id) < threshold;`,
}}

// procedures defines them with some edits: all, or only those that the edits change.
func procedures(edits *strings.Replacer, onlyChanged bool) (statements []string) {
	for _, p := range bodies {
		if body := edits.Replace(p.body); !onlyChanged || body != p.body {
			each := "DECLARE " + strings.ReplaceAll(p.variables, "; ", "; DECLARE ")
			statements = append(statements, fmt.Sprintf("CREATE OR REPLACE PROCEDURE %s <<LANGUAGE plpgsql AS $$ DECLARE %s BEGIN | BEGIN %s>> %s END <<$$ |>>", p.head, p.variables, each, body))
		}
	}
	return statements
}
