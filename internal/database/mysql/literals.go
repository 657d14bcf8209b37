package mysql

import (
	"context"
	"fmt"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// The catalog prints a constant default or a label in three-byte UTF-8, with a
// question mark for any other character. A temporary table that is made from
// the column has the real ones.
const specimen = "_refit_specimen"

func (d *draft) makeSpecimen(ctx context.Context, c database.Column) error {
	return d.Try(ctx, "DROP TEMPORARY TABLE IF EXISTS "+specimen,
		fmt.Sprintf("CREATE TEMPORARY TABLE %s ENGINE = InnoDB SELECT %s FROM %s LIMIT 0", specimen, ident(c.Name), table(d.name)))
}

// respellDefaults replaces each default that may be misprinted by its bytes.
func (d *draft) respellDefaults(ctx context.Context, t database.Table) error {
	for i, c := range t.Columns {
		literal, _ := d.syntax.Lex(c.Default)
		if len(literal) != 1 || literal[0].Kind != sqltext.String || (classOf(c) != bytes && !strings.Contains(c.Default, "?")) {
			continue
		}
		if err := d.makeSpecimen(ctx, c); err != nil {
			return err
		}
		if err := d.Try(ctx, "INSERT INTO "+specimen+" () VALUES ()"); err != nil {
			return err
		}
		hex, err := d.conn.Row(ctx, "SELECT HEX("+ident(c.Name)+") FROM "+specimen)
		if err != nil {
			return err
		}
		if t.Columns[i].Default = "X'" + hex.Text(0) + "'"; c.Charset != "" {
			t.Columns[i].Default = "_" + c.Charset + " " + t.Columns[i].Default
		}
	}
	return nil
}

// vetLabels refuses a source's enum or set whose labels are misprinted, since
// its Temp Table would get other labels.
func (d *draft) vetLabels(ctx context.Context, source database.Table) error {
	for _, c := range source.Columns {
		if classOf(c) != numbered || !strings.Contains(c.Type, "?") {
			continue
		}
		if err := d.makeSpecimen(ctx, c); err != nil {
			return err
		}
		definition, _ := d.syntax.Lex(c.Type)
		labels, _ := definition.Group()
		err := d.Try(ctx, "INSERT INTO "+specimen+" VALUES "+database.List(labels.Split(), func(l sqltext.Tokens) string { return "(" + l.String() + ")" }))
		if database.BlamesRows(err) {
			return fmt.Errorf("the column %s has labels that the server cannot print, such as emoji; change it to text with the server's own ALTER TABLE", c.Name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
