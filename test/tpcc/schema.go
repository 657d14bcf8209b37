// Package tpcc is the benchmark of Wevers and others: TPC-C's tables and five
// transactions, as procedures, and changes of schema to make under that load.
// Its SQL is in the notation of rig.Database.Spell.
package tpcc

import (
	"fmt"
	"strings"
)

// Scale is the size of a database. TPC-C has 3,000 customers in a district and 100,000 items.
type Scale struct{ Warehouses, Customers, Items int }

const districts = 10

// Setup makes the tables and the procedures. Each customer has one order of ten lines, and the last three in ten are undelivered.
func (s Scale) Setup() []string {
	const address = "%[1]s_street_1 varchar(20), %[1]s_street_2 varchar(20), %[1]s_city varchar(20), %[1]s_state char(2), %[1]s_zip char(9)"
	const place = "left(md5(concat(n)), 15), left(md5(concat(-n)), 15), 'Enschede', 'OV', '752211111'"
	customers := s.Warehouses * districts * s.Customers
	var infos, infoValues string
	for d := 1; d <= districts; d++ {
		infos, infoValues = infos+fmt.Sprintf("s_dist_%02d char(24), ", d), infoValues+fmt.Sprintf("left(md5(concat(n + %d)), 24), ", d)
	}
	// part gives one digit of a row's number, which has the warehouse first.
	part := func(below, base int) string { return fmt.Sprintf("((n - 1) <</ | DIV>> %d %% %d + 1)", below, base) }
	wdc := func(below int) string {
		return part(below*s.Customers*districts, s.Warehouses) + ", " + part(below*s.Customers, districts) + ", " + part(below, s.Customers)
	}
	delivered := func(below int, then, otherwise string) string {
		return fmt.Sprintf("CASE WHEN %s <= %d THEN %s ELSE %s END", part(below, s.Customers), s.Customers*7/10, then, otherwise)
	}
	return append([]string{
		"CREATE TABLE warehouse (w_id int PRIMARY KEY, w_name varchar(10), " + fmt.Sprintf(address, "w") + ", w_tax decimal(4,4), w_ytd decimal(12,2))",
		"CREATE TABLE district (d_w_id int, d_id int, d_name varchar(10), " + fmt.Sprintf(address, "d") + ", d_tax decimal(4,4), d_ytd decimal(12,2), d_next_o_id int, PRIMARY KEY (d_w_id, d_id))",
		"CREATE TABLE customer (c_w_id int, c_d_id int, c_id int, c_first varchar(16), c_middle char(2), c_last varchar(16), " + fmt.Sprintf(address, "c") + `,
			c_phone char(16), c_since <<timestamp | datetime>>, c_credit char(2), c_credit_lim decimal(12,2), c_discount decimal(4,4), c_balance decimal(12,2),
			c_ytd_payment decimal(12,2), c_payment_cnt int, c_delivery_cnt int, c_data varchar(500), PRIMARY KEY (c_w_id, c_d_id, c_id))`,
		"CREATE TABLE history (h_c_w_id int, h_c_d_id int, h_c_id int, h_w_id int, h_d_id int, h_date <<timestamp | datetime>>, h_amount decimal(6,2), h_data varchar(24))",
		"CREATE TABLE new_order (no_w_id int, no_d_id int, no_o_id int, PRIMARY KEY (no_w_id, no_d_id, no_o_id))",
		"CREATE TABLE orders (o_w_id int, o_d_id int, o_id int, o_c_id int, o_entry_d <<timestamp | datetime>>, o_carrier_id int, o_ol_cnt int, o_all_local int, PRIMARY KEY (o_w_id, o_d_id, o_id))",
		`CREATE TABLE order_line (ol_w_id int, ol_d_id int, ol_o_id int, ol_number int, ol_i_id int, ol_supply_w_id int, ol_delivery_d <<timestamp | datetime>>,
			ol_quantity int, ol_amount decimal(6,2), ol_dist_info char(24), PRIMARY KEY (ol_w_id, ol_d_id, ol_o_id, ol_number))`,
		"CREATE TABLE item (i_id int PRIMARY KEY, i_im_id int, i_name varchar(24), i_price decimal(5,2), i_data varchar(50))",
		"CREATE TABLE stock (s_w_id int, s_i_id int, s_quantity int, " + infos + "s_ytd int, s_order_cnt int, s_remote_cnt int, s_data varchar(50), PRIMARY KEY (s_w_id, s_i_id))",

		fmt.Sprintf("INSERT INTO warehouse SELECT n, concat('w', n), %s, 0.1, %d FROM {1..%d}", place, 10*districts*s.Customers, s.Warehouses),
		fmt.Sprintf("INSERT INTO district SELECT %s, %s, concat('d', n), %s, 0.05, %d, %d FROM {1..%d}",
			part(districts, s.Warehouses), part(1, districts), place, 10*s.Customers, s.Customers+1, s.Warehouses*districts),
		fmt.Sprintf(`INSERT INTO customer SELECT %s, left(md5(concat(n)), 12), 'OE', concat('NAME', %s %% %d), %s, '0123456789012345', now(),
			CASE WHEN n %% 10 = 0 THEN 'BC' ELSE 'GC' END, 50000, n %% 50 / 100.0, -10, 10, 1, 0, repeat(md5(concat(n)), 12) FROM {1..%d}`,
			wdc(1), part(1, s.Customers), s.names(), place, customers),
		"INSERT INTO history SELECT c_w_id, c_d_id, c_id, c_w_id, c_d_id, now(), 10, c_first FROM customer",
		fmt.Sprintf("INSERT INTO orders SELECT %s, %s, now(), %s, 10, 1 FROM {1..%d}", wdc(1), part(1, s.Customers), delivered(1, "n % 10 + 1", "NULL"), customers),
		"INSERT INTO new_order SELECT o_w_id, o_d_id, o_id FROM orders WHERE o_carrier_id IS NULL",
		fmt.Sprintf("INSERT INTO order_line SELECT %s, %s, n * 97 %% %d + 1, %s, %s, 5, %s, left(md5(concat(n)), 24) FROM {1..%d}",
			wdc(10), part(1, 10), s.Items, part(10*s.Customers*districts, s.Warehouses), delivered(10, "now()", "NULL"), delivered(10, "0", "n % 9999 + 0.25"), 10*customers),
		fmt.Sprintf("INSERT INTO item SELECT n, n %% 10000, left(md5(concat(n)), 20), n %% 99 + 1.5, md5(concat(-n)) FROM {1..%d}", s.Items),
		fmt.Sprintf("INSERT INTO stock SELECT %s, %s, n %% 91 + 10, %s0, 0, 0, md5(concat(n)) FROM {1..%d}", part(s.Items, s.Warehouses), part(1, s.Items), infoValues, s.Warehouses*s.Items),
		"CREATE INDEX customer_name ON customer (c_w_id, c_d_id, c_last, c_first)",
		"CREATE INDEX orders_customer ON orders (o_w_id, o_d_id, o_c_id, o_id)",
		"<<VACUUM ANALYZE | ANALYZE TABLE customer, orders, new_order, order_line, stock>>", "<<CHECKPOINT |>>",
	}, procedures(strings.NewReplacer(), false)...)
}

// names is how many last names a district has.
func (s Scale) names() int { return s.Customers / 3 }
