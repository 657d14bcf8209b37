package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/refit-db/refit/test/rig"
)

// family is some types, any of whose values fits each of the targets.
type family struct {
	types, targets string // each with "; " between them
	values         *rapid.Generator[string]
}

func oneOf(literals string) *rapid.Generator[string] {
	return rapid.SampledFrom(strings.Split(literals, "; "))
}

func printed[V any](format string, values *rapid.Generator[V]) *rapid.Generator[string] {
	return rapid.Map(values, func(v V) string { return fmt.Sprintf(format, v) })
}

// moments draws a time within some seconds after 1970.
func moments(layout string, from, to int64) *rapid.Generator[string] {
	return rapid.Map(rapid.Int64Range(from*1e6, to*1e6), func(micros int64) string { return time.UnixMicro(micros).UTC().Format(layout) })
}

const instant = "'2006-01-02 15:04:05.000000'"

var (
	texts    = rapid.StringOfN(rapid.OneOf(rapid.RuneFrom([]rune(` '"\,{}()\t\nNULL😀`)), rapid.Rune().Filter(func(r rune) bool { return r != 0 })), 0, 12, -1)
	bytesOf  = rapid.SliceOfN(rapid.Byte(), 0, 8)
	decimals = rapid.StringMatching(`-?[0-9]{1,20}\.[0-9]{1,20}`)
)

var families = map[rig.Kind][]family{
	rig.Postgres: {
		{"smallint; int", "bigint; numeric; text; real", printed("(%d)", rapid.Int16())},
		{"bigint", "numeric(30,2); double precision; text", printed("'%d'", rapid.Int64())},
		{"numeric; numeric(45,10)", "numeric(30,3); double precision; text", decimals},
		{"numeric; real; double precision", "double precision; text; numeric", oneOf("'NaN'; 'Infinity'; '-Infinity'; '-0'; 1.00; 1e-37")},
		{"real", "double precision; text; numeric", printed("'%g'", rapid.Float32())},
		{"double precision", "text; numeric", printed("'%g'", rapid.Float64())},
		{"text; varchar(12); char(12); name", "text; varchar(20); char(20)", printed("convert_from('\\x%x', 'UTF8')", texts)},
		{"text[]", "varchar[]; text", printed("ARRAY[convert_from('\\x%x', 'UTF8'), NULL]", texts)},
		{"json; jsonb", "jsonb; json; text", printed("json_build_array(convert_from('\\x%x', 'UTF8'), null, 1.10)", texts)},
		{"bytea", "text", printed("'\\x%x'", bytesOf)},
		{"timestamp; timestamptz; date", "timestamptz; timestamp(2); date; text", rapid.OneOf(moments(instant, -6e10, 2e11), oneOf("'infinity'; '-infinity'; '4700-01-01 BC'"))},
		{"time; timetz", "time(1); timetz; text", moments("'15:04:05.000000'", 0, 86_399)},
		{"interval", "interval(2); text", rapid.StringMatching(`'-?[0-9]{1,4} months -?[0-9]{1,4} days -?[0-9]{1,6}\.[0-9]{6} seconds'`)},
		{"varbit", "varbit(90); text", rapid.StringMatching(`B'[01]{0,70}'`)},
		{"uuid", "text", rapid.StringMatching(`'[0-9a-f]{32}'`)},
		{"inet", "cidr; text", rapid.StringMatching(`'([0-9a-f]{1,4}::[0-9]/[1-9][0-9]|10\.[0-9]\.0\.1)'`)},
		{"int4range; numrange", "text", rapid.StringMatching(`'(empty|[\[(](-[1-9])?,([1-9])?[\])])'`)},
		{"boolean", "text", printed("%t", rapid.Bool())},
	},
	rig.MariaDB: {
		{"tinyint; mediumint", "bigint; decimal(9,2); varchar(9); float", printed("%d", rapid.Int8())},
		{"mediumint unsigned", "int; bigint unsigned; text", printed("%d", rapid.IntRange(0, 1<<24-1))},
		{"bigint", "decimal(30,2); double; varchar(30)", printed("%d", rapid.Int64())},
		{"bigint unsigned; bit(64)", "decimal(30,0); bigint unsigned", printed("%d", rapid.Uint64())},
		{"decimal(65,30); decimal(40,20)", "decimal(30,3); double; varchar(70)", decimals},
		{"int(5) zerofill; decimal(6,2) zerofill; float(7,3); double(9,2)", "varchar(12); varbinary(12); float(6,1); double", rapid.StringMatching(`[0-9]{1,3}\.[0-9]{1,4}`)},
		{"varchar(9); text", "int; bigint; decimal(9,1); double", rapid.StringMatching(`'-?[0-9]{1,7}'`)},
		{"date", "int; datetime(1); char(10)", moments("'2006-01-02'", -3e10, 2e11)},
		{"float", "double; varchar(70)", printed("%e", rapid.Float32Range(-3e38, 3e38))},
		{"double", "varchar(90); text", printed("%.17e", rapid.Float64())},
		{"varchar(12); char(12); text; varchar(12) CHARSET utf16", "text; varchar(20); char(20); blob; text CHARSET utf32", printed("_utf8mb4 X'%x'", texts)},
		{"varchar(8) CHARSET latin1; char(8) CHARSET latin1", "varchar(8); text CHARSET ucs2; binary(9)", printed("_latin1 X'%x'", bytesOf)},
		{"binary(8); varbinary(8); blob", "binary(9); longblob; text CHARSET latin1", printed("X'%x'", bytesOf)},
		{"datetime(6); datetime(3)", "datetime; date; varchar(30); datetime(5)", moments(instant, -3e10, 2e11)},
		{"datetime(6); timestamp(6) NULL", "timestamp(3) NULL; datetime(2); varchar(30)", moments(instant, 1e5, 2e9)},
		{"time(6); time(2); time", "time(4); time; varchar(20)", rapid.StringMatching(`'-?[0-7]?[0-9]{2}:[0-5][0-9]:[0-5][0-9]\.[0-9]{6}'`)},
		{"year", "int; varchar(4)", printed("%d", rapid.IntRange(1901, 2155))},
		{"enum('3','1','é','')", "enum('','é','1','2','3'); varchar(5); int", oneOf("'3'; '1'; 'é'; ''")},
		{"set('b','a','é')", "set('é','c','a','b'); varchar(9)", oneOf("''; 'a'; 'b,é'; 'a,b,é'")},
		{"json", "longtext", printed("JSON_ARRAY(_utf8mb4 X'%x', NULL, 1.10)", texts)},
	},
}

// drawTable returns a table's columns, the clauses that change some of their types, and its rows without their keys.
func drawTable(t *rapid.T, kind rig.Kind) (columns, clauses []string, rows [12]string) {
	for n, f := range rapid.SliceOfN(rapid.SampledFrom(families[kind]), 24, 24).Draw(t, "families") {
		columns = append(columns, fmt.Sprintf("c%d %s", n, oneOf(f.types).Draw(t, "type")))
		if rapid.IntRange(0, 3).Draw(t, "changes") > 0 {
			clauses = append(clauses, fmt.Sprintf("<<ALTER c%[1]d TYPE | MODIFY c%[1]d>> %s", n, oneOf(f.targets).Draw(t, "target")))
		}
		for i := range rows {
			rows[i] += ", " + rapid.OneOf(f.values, f.values, rapid.Just("NULL")).Draw(t, "value")
		}
	}
	return columns, append(clauses, "<<ALTER id TYPE | MODIFY id>> bigint"), rows
}

// Each row goes through the copy under one key and through the log under another. The twin gets the server's own ALTER.
func TestDrawnValuesAreAlikeByCopyLogAndAlter(t *testing.T) {
	onEach(t, func(first *shop) {
		rapid.Check(first.TB, func(t *rapid.T) {
			s := newShop(drawing{first.TB, t}, first.db.Server)
			columns, clauses, rows := drawTable(t, s.db.Server.Kind)
			insert := func(from int) {
				for i, row := range rows {
					s.sql(fmt.Sprintf("INSERT INTO things{} VALUES (%d%s)", from+i, row))
				}
			}
			s.sql("CREATE TABLE things{} (id int PRIMARY KEY, " + strings.Join(columns, ", ") + ")")
			insert(0)
			alter := strings.Join(clauses, ", ")
			s.migration(fmt.Sprintf("on_bad_rows: abort\ncutover: {when: manual}\nsteps: [{reshape: {table: things, alter: [%q]}}]", alter))
			s.run()
			s.awaitPhase("ready")
			insert(100)
			s.sql("UPDATE things{} SET id = id + 1000 WHERE id % 4 = 0")
			s.refit(0, "cutover")
			s.ends(s.runner, 0)
			s.sql("ALTER TABLE things_twin " + alter)
			for _, column := range columns {
				name, _, _ := strings.Cut(column, " ")
				query := fmt.Sprintf("SELECT id, %[1]s<<| , hex(%[1]s), %[1]s + 0e0>> FROM things", name)
				s.same(query, query+"_twin")
			}
		})
	})
}

// drawing reports to rapid, which then names the seed.
type drawing struct {
	testing.TB
	t *rapid.T
}

func (d drawing) Fatal(args ...any)                 { d.t.Fatal(args...) }
func (d drawing) Fatalf(format string, args ...any) { d.t.Fatalf(format, args...) }
func (d drawing) Errorf(format string, args ...any) { d.t.Errorf(format, args...) }
