package capture

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"
)

// documentText turns MySQL's binary JSON into an expression that builds the same
// document. JSON text could not: it has no decimals or dates, and the server
// rounds some doubles when it reads them from there.
func documentText(data []byte) (text string, ok bool) {
	if len(data) == 0 { // a lax session has stored nothing in a NOT NULL column
		return "CAST('null' AS JSON)", true
	}
	d := &document{}
	d.WriteString("JSON_EXTRACT(JSON_ARRAY(")
	d.value(data[0], data[1:])
	d.WriteString("), '$[0]')")
	return d.String(), !d.damaged
}

// The types of a value.
const (
	jsonSmallObject = iota
	jsonLargeObject
	jsonSmallArray
	jsonLargeArray
	jsonLiteral
	jsonInt16
	jsonUint16
	jsonInt32
	jsonUint32
	jsonInt64
	jsonUint64
	jsonDouble
	jsonString
	jsonOpaque = 15
)

type document struct {
	strings.Builder
	damaged bool
}

// part returns n bytes from an offset, or nothing if the data ends before.
func (d *document) part(data []byte, at, n uint64) []byte {
	if at > uint64(len(data)) || n > uint64(len(data))-at {
		d.damaged = true
		return nil
	}
	return data[at : at+n]
}

func (d *document) number(data []byte, at, size uint64) (n uint64) {
	for _, b := range slices.Backward(d.part(data, at, size)) {
		n = n<<8 | uint64(b)
	}
	return n
}

// counted returns the bytes that follow their length.
func (d *document) counted(data []byte) []byte {
	n, size := binary.Uvarint(data)
	d.damaged = d.damaged || size <= 0
	return d.part(data, uint64(max(size, 0)), n)
}

func (d *document) value(kind byte, data []byte) {
	switch kind {
	case jsonSmallObject, jsonLargeObject, jsonSmallArray, jsonLargeArray:
		d.container(kind <= jsonLargeObject, 2<<(kind%2), data)
	case jsonLiteral:
		d.WriteString([]string{"NULL", "TRUE", "FALSE"}[d.number(data, 0, 1)%3])
	case jsonInt16, jsonInt32, jsonInt64:
		size := uint64(2) << ((kind - jsonInt16) / 2)
		fmt.Fprintf(d, "CAST(%d AS SIGNED)", int64(d.number(data, 0, size)<<(64-8*size))>>(64-8*size))
	case jsonUint16, jsonUint32, jsonUint64:
		fmt.Fprintf(d, "CAST(%d AS UNSIGNED)", d.number(data, 0, 2<<((kind-jsonUint16)/2)))
	case jsonDouble:
		d.WriteString(strconv.FormatFloat(math.Float64frombits(d.number(data, 0, 8)), 'e', -1, 64))
	case jsonString:
		fmt.Fprintf(d, "_utf8mb4 X'%x'", d.counted(data))
	case jsonOpaque:
		if field := d.number(data, 0, 1); !d.damaged {
			d.opaque(byte(field), d.counted(data[1:]))
		}
	default:
		d.damaged = true
	}
}

// container reads a count and a size, an entry for each key, and one for each
// value, which holds the value if that fits in the width of an offset.
func (d *document) container(object bool, width uint64, data []byte) {
	count := d.number(data, 0, width)
	keys, values := 2*width, 2*width
	if object {
		values += count * (width + 2)
		d.WriteString("JSON_OBJECT(")
	} else {
		d.WriteString("JSON_ARRAY(")
	}
	for i := uint64(0); i < count && !d.damaged; i++ {
		if i > 0 {
			d.WriteByte(',')
		}
		if key := keys + i*(width+2); object {
			fmt.Fprintf(d, "_utf8mb4 X'%x',", d.part(data, d.number(data, key, width), d.number(data, key+width, 2)))
		}
		entry := values + i*(width+1)
		switch kind, at := byte(d.number(data, entry, 1)), d.number(data, entry+1, width); {
		case kind >= jsonLiteral && (kind <= jsonUint16 || (kind <= jsonUint32 && width == 4)):
			d.value(kind, d.part(data, entry+1, width))
		case at <= entry || at >= uint64(len(data)):
			d.damaged = true
		default:
			d.value(kind, data[at:])
		}
	}
	d.WriteByte(')')
}

// opaque writes a value that has one of the server's own types.
func (d *document) opaque(field byte, data []byte) {
	switch field {
	case gomysql.MYSQL_TYPE_NEWDECIMAL:
		d.decimal(data)
	case gomysql.MYSQL_TYPE_VARCHAR:
		fmt.Fprintf(d, "_binary X'%x'", data)
	case gomysql.MYSQL_TYPE_VAR_STRING:
		fmt.Fprintf(d, "CAST(X'%x' AS BINARY)", data)
	case gomysql.MYSQL_TYPE_BIT:
		fmt.Fprintf(d, "X'%x'", data)
	case gomysql.MYSQL_TYPE_DATE, gomysql.MYSQL_TYPE_DATETIME, gomysql.MYSQL_TYPE_TIMESTAMP, gomysql.MYSQL_TYPE_TIME:
		packed, sign := int64(d.number(data, 0, 8)), ""
		if packed < 0 {
			packed, sign = -packed, "-"
		}
		micros, whole := packed&(1<<24-1), packed>>24
		day, months := whole>>17&31, whole>>22
		date, clock := fmt.Sprintf("%04d-%02d-%02d", months/13, months%13, day), fmt.Sprintf(":%02d:%02d.%06d", whole>>6&63, whole&63, micros)
		switch field {
		case gomysql.MYSQL_TYPE_DATE:
			fmt.Fprintf(d, "DATE '%s'", date)
		case gomysql.MYSQL_TYPE_TIME:
			fmt.Fprintf(d, "TIME '%s%02d%s'", sign, whole>>12, clock)
		default:
			fmt.Fprintf(d, "TIMESTAMP '%s %02d%s'", date, whole>>12&31, clock)
		}
	default: // no expression gives it back with its type
		d.damaged = true
	}
}

// decimal reads a precision, a scale, and groups of up to nine digits on either side of the point.
func (d *document) decimal(data []byte) {
	if len(data) < 3 || data[1] > data[0] {
		d.damaged = true
		return
	}
	precision, scale, digits := uint64(data[0]), uint64(data[1]), slices.Clone(data[2:])
	flip, at := byte(0), uint64(0)
	if d.WriteString("CAST('"); digits[0]&0x80 == 0 {
		d.WriteByte('-')
		flip = 0xff
	}
	digits[0] ^= 0x80
	group := func(n uint64) {
		value, size := 0, uint64([]int{0, 1, 1, 2, 2, 3, 3, 4, 4, 4}[n])
		for _, b := range d.part(digits, at, size) {
			value = value<<8 | int(b^flip)
		}
		if at += size; n > 0 {
			fmt.Fprintf(d, "%0*d", n, value)
		}
	}
	group((precision - scale) % 9)
	for range (precision - scale) / 9 {
		group(9)
	}
	d.WriteByte('.')
	for range scale / 9 {
		group(9)
	}
	group(scale % 9)
	fmt.Fprintf(d, "' AS DECIMAL(%d, %d))", min(precision, 65), scale)
}
