package measure

import (
	"cmp"
	"errors"
	"fmt"
	"image/color"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Table collects rows, and prints them as Markdown.
type Table struct {
	Columns []string
	rows    []string
}

// Add takes the cells as a format, with " | " between them.
func (t *Table) Add(format string, args ...any) {
	t.rows = append(t.rows, fmt.Sprintf(format, args...))
}

// Print writes to standard output.
func (t *Table) Print() {
	fmt.Printf("\n| %s |\n|%s\n| %s |\n\n", strings.Join(t.Columns, " | "), strings.Repeat("---|", len(t.Columns)), strings.Join(t.rows, " |\n| "))
}

var (
	blue, green, red = color.RGBA{R: 31, G: 102, B: 180, A: 255}, color.RGBA{R: 30, G: 140, B: 70, A: 255}, color.RGBA{R: 205, G: 40, B: 40, A: 255}
	palette          = []color.Color{blue, red, green, color.Gray{Y: 60}}
)

func newPlot(title, x, y string) *plot.Plot {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text, p.Legend.Top = title, x, y, true
	p.Title.TextStyle.Font.Size, p.X.Label.TextStyle.Font.Size, p.Y.Label.TextStyle.Font.Size, p.Legend.TextStyle.Font.Size = 10, 9, 9, 9
	return p
}

// Plot draws commits in blue and failures in red, and marks the start and the swap.
func (t *Timeline) Plot(title string) *plot.Plot {
	p, top := newPlot(title, "seconds", "transactions a second"), 1.0
	var commits, failures plotter.XYs
	for n, s := range t.Seconds() {
		if commits, top = append(commits, plotter.XY{X: float64(n) + 0.5, Y: s.Commits}), max(top, s.Commits); s.Failures > 0 {
			failures = append(failures, plotter.XY{X: float64(n) + 0.5, Y: s.Failures})
		}
	}
	p.Add(&plotter.Line{XYs: commits, LineStyle: draw.LineStyle{Color: blue, Width: 1.2}},
		&plotter.Scatter{XYs: failures, GlyphStyle: draw.GlyphStyle{Color: red, Radius: 2, Shape: draw.CircleGlyph{}}})
	for i, at := range []time.Time{t.Start, t.Swap} {
		x := at.Sub(t.Began).Seconds()
		label, _ := plotter.NewLabels(plotter.XYLabels{XYs: plotter.XYs{{X: x, Y: top * 1.1}}, Labels: []string{[]string{"start ", " swap"}[i]}}) // it has as many of each
		label.TextStyle[0].XAlign, label.TextStyle[0].Font = []draw.XAlignment{draw.XRight, draw.XLeft}[i], p.X.Label.TextStyle.Font
		p.Add(label, &plotter.Line{XYs: plotter.XYs{{X: x}, {X: x, Y: top * 1.25}}, LineStyle: draw.LineStyle{Color: green, Width: 0.8, Dashes: plotutil.Dashes(1)}})
	}
	p.X.Min, p.Y.Min = 0, 0
	return p
}

// Curves is a plot of named series, whose X axis is logarithmic.
type Curves struct {
	Title, X, Y string
	LogY        bool
	names       []string
	points      []plotter.XYs
}

// Add extends a series.
func (c *Curves) Add(name string, x, y float64) {
	if !slices.Contains(c.names, name) {
		c.names, c.points = append(c.names, name), append(c.points, nil)
	}
	i := slices.Index(c.names, name)
	c.points[i] = append(c.points[i], plotter.XY{X: x, Y: y})
}

// Print writes a table with a row for each series, which must all have the same X values.
func (c *Curves) Print() {
	table := Table{Columns: []string{c.X}}
	for i, points := range c.points {
		row := c.names[i]
		for _, point := range points {
			if row += fmt.Sprintf(" | %.1f", point.Y); i == 0 {
				table.Columns = append(table.Columns, fmt.Sprint(point.X))
			}
		}
		table.Add("%s", row)
	}
	table.Print()
}

// Plot draws them.
func (c *Curves) Plot() *plot.Plot {
	p := newPlot(c.Title, c.X, c.Y)
	for i, points := range c.points {
		line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: palette[i%len(palette)], Width: 1.2, Dashes: plotutil.Dashes(i)}}
		p.Add(line, &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: line.Color, Radius: 2, Shape: draw.CircleGlyph{}}})
		p.Legend.Add(c.names[i], line)
	}
	p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	if c.LogY {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	} else {
		p.Y.Min, p.Y.Max = min(p.Y.Min, 0), p.Y.Max*1.3
	}
	return p
}

// Draw writes a grid of plots as SVG, into the directory REFIT_PLOTS or else the temporary one. A nil plot leaves a gap.
func Draw(name string, columns int, plots ...*plot.Plot) error {
	if len(plots) == 0 {
		return nil
	}
	rows := slices.Collect(slices.Chunk(append(plots, make([]*plot.Plot, (columns-len(plots)%columns)%columns)...), columns))
	canvas := vgsvg.New(vg.Length(columns)*320, vg.Length(len(rows))*190)
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	tiles := draw.Tiles{Rows: len(rows), Cols: columns, PadX: 12, PadY: 12, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 12}
	for y, row := range rows {
		for x, p := range row {
			if p != nil {
				p.Draw(tiles.At(whole, x, y))
			}
		}
	}
	dir := cmp.Or(os.Getenv("REFIT_PLOTS"), os.TempDir())
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	file, err := os.Create(filepath.Join(dir, name+".svg"))
	if err != nil {
		return err
	}
	_, err = canvas.WriteTo(file)
	fmt.Println("Drew", file.Name())
	return errors.Join(err, file.Close())
}
