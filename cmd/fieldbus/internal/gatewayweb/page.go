package gatewayweb

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/gateway"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("page").Funcs(template.FuncMap{
	"text": trace.Printable, "values": values, "octets": octets, "age": age,
}).Parse(pageText))

// values lists them with their units. Of many, as in a diagnosis, it leaves out the false ones.
func values(all []gateway.NamedValue) string {
	const many = 8
	var parts []string
	for _, v := range all {
		if len(all) <= many || string(v.Value) != "false" {
			parts = append(parts, strings.TrimSpace(fmt.Sprintf("%s = %s %s", trace.Printable(v.Name), v.Value, trace.Printable(v.Unit))))
		}
	}
	return strings.Join(parts, ", ")
}

// octets shortens long data.
func octets(hexadecimal string) string {
	const shown = 32
	if len(hexadecimal) <= shown {
		return hexadecimal
	}
	return fmt.Sprintf("%s… (%d octets)", hexadecimal[:shown], len(hexadecimal)/2)
}

func age(t time.Time) string {
	d := max(0, time.Since(t))
	if d < time.Minute {
		return fmt.Sprintf("%.1fs", d.Seconds())
	}
	return d.Round(time.Second).String()
}
