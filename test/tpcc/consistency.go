package tpcc

import (
	"cmp"
	"context"
	"fmt"
	"slices"
)

// Broken names the conditions that do not hold after a case: those of TPC-C by their numbers, that each acknowledged
// order and payment is there once, and the case's own. TPC-C's eleventh is true only before the first delivery.
func (t *Terminals) Broken(ctx context.Context, c Case) (broken []string, err error) {
	const (
		ofDistrict = "_w_id = d_w_id AND %s_d_id = d_id"
		ofOrder    = "ol_w_id = o_w_id AND ol_d_id = o_d_id AND ol_o_id = o_id"
	)
	in := func(value, table, prefix string) string {
		return fmt.Sprintf("(SELECT %s FROM %s WHERE %s"+ofDistrict+")", value, table, prefix, prefix)
	}
	undelivered, customers := cmp.Or(c.undelivered, "(o_carrier_id IS NULL)"), int64(t.Warehouses*districts*t.Customers)
	// ledger has what each customer has been billed and has paid.
	const ledger = `(SELECT w, d, c, sum(billed) AS billed, sum(paid) AS paid FROM (
		SELECT o_w_id AS w, o_d_id AS d, o_c_id AS c, ol_amount AS billed, 0 AS paid FROM orders JOIN order_line ON ` + ofOrder + ` WHERE ol_delivery_d IS NOT NULL
		UNION ALL SELECT h_c_w_id, h_c_d_id, h_c_id, 0, h_amount FROM history) AS entries GROUP BY w, d, c) AS ledger JOIN customer ON c_w_id = w AND c_d_id = d AND c_id = c`
	for name, rows := range map[string]string{
		"1": "warehouse WHERE w_ytd <> (SELECT sum(d_ytd) FROM district WHERE d_w_id = w_id)",
		"2": "district WHERE d_next_o_id - 1 <> " + in("max(o_id)", "orders", "o") + " OR d_next_o_id - 1 <> " + in("max(no_o_id)", "new_order", "no"),
		"3": "district WHERE 0 <> " + in("max(no_o_id) - min(no_o_id) + 1 - count(*)", "new_order", "no"),
		"4": "district WHERE " + in("sum(o_ol_cnt)", "orders", "o") + " <> " + in("count(*)", "order_line", "ol"),
		"5": "orders LEFT JOIN new_order ON no_w_id = o_w_id AND no_d_id = o_d_id AND no_o_id = o_id WHERE " + undelivered + " = (no_o_id IS NULL)",
		"6, 7": "orders LEFT JOIN (SELECT ol_w_id, ol_d_id, ol_o_id, count(*) AS n, count(ol_delivery_d) AS sent FROM order_line GROUP BY ol_w_id, ol_d_id, ol_o_id) AS counted ON " +
			ofOrder + " WHERE n IS NULL OR n <> o_ol_cnt OR sent <> CASE WHEN " + undelivered + " THEN 0 ELSE n END",
		"8":        "warehouse WHERE w_ytd <> (SELECT sum(h_amount) FROM history WHERE h_w_id = w_id)",
		"9":        "district WHERE d_ytd <> " + in("sum(h_amount)", "history", "h"),
		"10, 12":   fmt.Sprintf("%s WHERE c_balance - %d <> billed - paid OR c_balance - %[2]d + c_ytd_payment <> billed", ledger, c.surcharge),
		"orders":   fmt.Sprint("warehouse WHERE (SELECT count(*) FROM orders) <> ", customers+t.orders.Load()),
		"payments": fmt.Sprint("warehouse WHERE (SELECT count(*) FROM history) <> ", customers+t.payments.Load()),
		"own":      c.wrong,
	} {
		n, err := t.DB.Int(ctx, "SELECT count(*) FROM "+rows)
		if err != nil {
			return nil, fmt.Errorf("condition %s: %w", name, err)
		}
		if n > 0 {
			broken = append(broken, name)
		}
	}
	slices.Sort(broken)
	return broken, nil
}
