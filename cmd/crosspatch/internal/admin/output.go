package admin

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/goccy/go-yaml"
)

func printWarning(out io.Writer, answer any) {
	if object, _ := answer.(map[string]any); object["warning"] != nil {
		fmt.Fprintln(out, "warning:", cell(object["warning"]))
	}
}

func (a *admin) print(out io.Writer, answer any, v verb) error {
	rows, isList := answer.([]any)
	object, _ := answer.(map[string]any)
	data, err := json.MarshalIndent(answer, "", "  ")
	switch {
	case err != nil:
	case a.json:
		_, err = fmt.Fprintf(out, "%s\n", data)
	case isList && len(rows) == 0:
		_, err = fmt.Fprintln(out, "None.")
	case isList:
		err = printTable(out, rows, v)
	case object["stored"] != nil || (len(object) == 0 && v.route[0] == 'D'):
		_, err = fmt.Fprintln(out, "Done.")
	default:
		if data, err = yaml.JSONToYAML(data); err == nil {
			_, err = out.Write(data)
		}
	}
	return err
}

func printTable(out io.Writer, rows []any, v verb) error {
	var headings, paths []string
	for _, column := range strings.Fields(v.columns) {
		heading, path, _ := strings.Cut(column, ":")
		headings, paths = append(headings, strings.ToUpper(heading)), append(paths, cmp.Or(path, heading))
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.Join(headings, "\t"))
	for _, row := range rows {
		if link, isObject := row.(map[string]any); isObject && v == linksVerb {
			wordLink(link)
		}
		cells := make([]string, len(paths))
		for i, choices := range paths {
			first, second, _ := strings.Cut(choices, "|")
			cells[i] = cmp.Or(cell(pick(row, first)), cell(pick(row, cmp.Or(second, first))), "-")
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}

// wordLink puts what is amiss with a link in capitals.
func wordLink(link map[string]any) {
	link["state"] = map[bool]string{true: "up", false: "DOWN"}[link["up"] == true]
	for way, busy := range map[string]string{"receive": "receiving", "transmit": "transmitting"} {
		if link[way] = map[bool]string{true: "active", false: "idle"}[link[busy] == true]; pick(link, "muted."+way) == true {
			link[way] = "MUTED"
		}
	}
}

// pick follows a dotted path, through each item of a list.
func pick(value any, path string) any {
	key, rest, deeper := strings.Cut(path, ".")
	switch value := value.(type) {
	case map[string]any:
		if deeper {
			return pick(value[key], rest)
		}
		return value[key]
	case []any:
		picked := make([]any, len(value))
		for i, item := range value {
			picked[i] = pick(item, path)
		}
		return picked
	}
	return nil
}

func cell(value any) string {
	var parts []string
	switch value := value.(type) {
	case nil:
	case bool:
		return map[bool]string{true: "yes", false: "no"}[value]
	case string:
		if at, err := time.Parse(time.RFC3339Nano, value); err == nil {
			return at.Local().Format(time.DateTime)
		}
		return printable(value)
	case []any:
		for _, item := range value {
			parts = append(parts, cell(item))
		}
	case map[string]any:
		if value["alias"] != nil && value["id"] != nil {
			return cell(value["alias"])
		}
		for _, key := range slices.Sorted(maps.Keys(value)) {
			parts = append(parts, printable(key)+":"+cell(value[key]))
		}
	default:
		return fmt.Sprint(value)
	}
	return strings.Join(parts, ",")
}

// printable keeps an alias or a radio's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

func (a *admin) printEvent(out io.Writer, id string, event map[string]any) error {
	if a.json {
		event["id"] = id
		return json.NewEncoder(out).Encode(event)
	}
	line := cell(event["time"]) + " " + cell(event["type"])
	if where := pick(event, "user.location"); where != nil {
		event["where"] = where
	}
	for _, key := range slices.Sorted(maps.Keys(event)) {
		if key != "time" && key != "type" && key != "call" && key != "regroup" {
			line += fmt.Sprintf("  %s=%s", key, cell(event[key]))
		}
	}
	_, err := fmt.Fprintln(out, line)
	return err
}
