package hwtests

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"crosspatch/mcptt"
)

// splitWords keeps a word that is in double quotes whole.
func splitWords(line string) ([]string, error) {
	if line = strings.TrimSpace(line); line == "" {
		return nil, nil
	}
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma, reader.LazyQuotes = ' ', true
	words, err := reader.Read()
	return slices.DeleteFunc(words, func(word string) bool { return word == "" }), err
}

func parseKeys(line string, known ...string) (map[string]string, error) {
	words, err := splitWords(line)
	keys := map[string]string{}
	for _, word := range words {
		key, value, paired := strings.Cut(word, "=")
		if !paired || !slices.Contains(known, key) {
			return nil, fmt.Errorf("%q is not KEY=VALUE with one of the keys %s", word, strings.Join(known, ", "))
		}
		keys[key] = value
	}
	return keys, err
}

func splitList(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
}

func parseLocation(text string) (mcptt.Location, error) {
	latitude, longitude, err := parsePosition(text)
	return mcptt.Location{Latitude: latitude, Longitude: longitude}, err
}

// parseArea reads LAT,LON,METRES, or corners with semicolons between them.
func parseArea(text string) (*mcptt.Shape, error) {
	shape := &mcptt.Shape{}
	if parts := splitList(text); len(parts) == 3 && !strings.Contains(text, ";") {
		centre, err := parseLocation(parts[0] + "," + parts[1])
		if err != nil {
			return nil, err
		}
		if shape.Radius, err = strconv.ParseFloat(parts[2], 64); err != nil {
			return nil, fmt.Errorf("%q is not a radius in metres", parts[2])
		}
		shape.Centre = &centre
		return shape, shape.Validate()
	}
	for position := range strings.SplitSeq(text, ";") {
		corner, err := parseLocation(position)
		if err != nil {
			return nil, err
		}
		shape.Corners = append(shape.Corners, corner)
	}
	return shape, shape.Validate()
}
