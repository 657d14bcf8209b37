package test

import (
	"fmt"
	"testing"
	"time"
)

// against times refit, and the statements that would do the same while blocking the application.
func against(b *testing.B, s *shop, rows int, blocking ...string) {
	s.sql("<<VACUUM ANALYZE |>>", "<<CHECKPOINT |>>")
	start := time.Now()
	s.sql(blocking...)
	baseline := time.Since(start)
	s.sql("<<CHECKPOINT |>>")
	start = time.Now()
	s.run()
	if s.runner.Wait() != 0 {
		b.Fatal(s.runner.Stderr())
	}
	took := time.Since(start)
	b.ReportMetric(took.Seconds()/baseline.Seconds(), "refit/blocking")
	b.ReportMetric(baseline.Seconds(), "blocking-s")
	b.ReportMetric(float64(took.Microseconds())/float64(rows), "µs/row")
	b.ReportMetric(float64(s.runner.PeakMemory())/1e6, "peak-MB")
	if testing.Verbose() {
		b.Log(s.runner.Stderr())
	}
}

// atScales runs at the sizes of Løland and Hvasshovd's experiments, and at ten and forty times those.
func atScales(b *testing.B, bench func(b *testing.B, s *shop, many, few int)) {
	for _, scale := range []int{1, 10, 40} {
		b.Run(fmt.Sprintf("%dx", scale), func(b *testing.B) {
			benchEach(b, func(b *testing.B, s *shop) { bench(b, s, 50_000*scale, 20_000*scale) })
		})
	}
}

// BenchmarkJoin is a full join in which a tenth of each side has no match.
func BenchmarkJoin(b *testing.B) {
	atScales(b, func(b *testing.B, s *shop, many, few int) {
		s.sql("CREATE TABLE customers (id int PRIMARY KEY, name varchar(40), zip int)", "CREATE TABLE cities (code int PRIMARY KEY, city varchar(40))",
			fmt.Sprintf("INSERT INTO customers SELECT n, md5(concat(n)), n * 79 %% %d + %d FROM {1..%d}", few, few/10, many),
			fmt.Sprintf("INSERT INTO cities SELECT n, md5(concat(n)) FROM {1..%d}", few))
		s.migration("steps: [{join: {left: customers, right: cities, match: {zip: code}, into: joined}}]")
		against(b, s, many+few, `CREATE TABLE baseline AS SELECT customers.*, cities.* FROM customers <<FULL JOIN cities ON zip = code
			| LEFT JOIN cities ON zip = code UNION ALL SELECT NULL, NULL, NULL, cities.* FROM cities WHERE code NOT IN (SELECT zip FROM customers WHERE zip IS NOT NULL)>>`,
			"<<CREATE UNIQUE INDEX ON baseline (id); CREATE INDEX ON baseline (zip); CREATE INDEX ON baseline (code) | ALTER TABLE baseline ADD UNIQUE (id), ADD INDEX (zip), ADD INDEX (code)>>")
		s.same("SELECT count(*), sum(id), sum(code) FROM joined", "SELECT count(*), sum(id), sum(code) FROM baseline")
	})
}

func BenchmarkSplit(b *testing.B) {
	atScales(b, func(b *testing.B, s *shop, many, few int) {
		s.sql("CREATE TABLE customers (id int PRIMARY KEY, name varchar(40), zip int, city varchar(40))",
			fmt.Sprintf("INSERT INTO customers SELECT n, md5(concat(n)), n * 79 %% %[1]d, md5(concat(n * 79 %% %[1]d)) FROM {1..%d}", few, many))
		s.migration("steps: [{split: {table: customers, into: cities, key: [zip], move: [city]}}]")
		against(b, s, many,
			"CREATE TABLE remaining <<| (PRIMARY KEY (id))>> AS SELECT id, name, zip FROM customers", "<<ALTER TABLE remaining ADD PRIMARY KEY (id) |>>",
			"CREATE TABLE extracted <<| (PRIMARY KEY (zip))>> AS SELECT DISTINCT zip, city FROM customers", "<<ALTER TABLE extracted ADD PRIMARY KEY (zip) |>>")
		s.same("SELECT count(*), sum(zip) FROM cities", "SELECT count(*), sum(zip) FROM extracted")
	})
}
