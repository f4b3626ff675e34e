package admin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/spf13/cobra"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// body is a request's keys: those of the file, and over them those of the command line.
func (a *admin) body(cmd *cobra.Command, method, pattern string, pairs [][2]string, file string) (map[string]any, error) {
	body := map[string]any{}
	if file != "" {
		if err := readKeys(cmd.InOrStdin(), file, body); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	if len(pairs) == 0 {
		return body, nil
	}
	document, err := a.document(cmd.Context())
	if err != nil {
		return nil, err
	}
	return body, document.set(body, document.Paths[pattern][strings.ToLower(method)].RequestBody.Content["application/json"].Schema, pairs)
}

// set gives each value the type that its key has in a request's schema.
func (d apiDocument) set(body map[string]any, top apiSchema, pairs [][2]string) (err error) {
	for _, pair := range pairs {
		into, s, keys := body, d.resolve(top), strings.Split(pair[0], ".")
		for _, key := range keys[:len(keys)-1] {
			if _, isObject := into[key].(map[string]any); !isObject {
				into[key] = map[string]any{}
			}
			into, s = into[key].(map[string]any), d.child(s, key)
		}
		last := keys[len(keys)-1]
		if into[last], err = d.child(s, last).value(pair[1]); err != nil {
			return fmt.Errorf("%s: %w", pair[0], err)
		}
	}
	return nil
}

func readKeys(stdin io.Reader, file string, into map[string]any) (err error) {
	var data []byte
	if file == "-" {
		data, err = io.ReadAll(stdin)
	} else {
		data, err = os.ReadFile(file)
	}
	if err == nil {
		data, _, err = transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data)
	}
	var value any
	if err == nil {
		value, err = decodeText(data)
	}
	if err != nil {
		return err
	}
	keys, isObject := value.(map[string]any)
	if !isObject {
		return errors.New("it must hold keys and their values")
	}
	maps.Copy(into, keys)
	return nil
}

// errNotUTF8 refuses what JSON would silently change, such as a password in another code page.
var errNotUTF8 = errors.New("the text is not UTF-8")

// decodeText reads JSON or YAML. The converter writes what JSON cannot hold, such as .nan, without complaint.
func decodeText(data []byte) (value any, err error) {
	if !utf8.Valid(data) {
		return nil, errNotUTF8
	}
	if !json.Valid(data) {
		if data, err = yaml.YAMLToJSON(data); err != nil {
			return nil, err
		}
	}
	if !json.Valid(data) {
		return nil, errors.New("it holds a control character, or a number that is not finite")
	}
	err = decodeJSON(bytes.NewReader(data), &value)
	return value, err
}

func decodeJSON(from io.Reader, into any) error {
	decoder := json.NewDecoder(from)
	decoder.UseNumber()
	return decoder.Decode(into)
}

// apiDocument is as much of the gateway's OpenAPI document as says what type each key takes.
type apiDocument struct {
	Paths map[string]map[string]struct {
		RequestBody struct {
			Content map[string]struct{ Schema apiSchema }
		}
	}
	Components struct{ Schemas map[string]apiSchema }
}

type apiSchema struct {
	Ref                  string `json:"$ref"`
	Type                 any
	Properties           map[string]apiSchema
	AdditionalProperties json.RawMessage
}

func (a *admin) document(ctx context.Context) (document apiDocument, err error) {
	response, err := a.send(ctx, "GET", "/openapi.json", nil, nil)
	if err != nil {
		return document, err
	}
	defer func() { _ = response.Body.Close() }()
	return document, json.NewDecoder(response.Body).Decode(&document)
}

func (d apiDocument) resolve(s apiSchema) apiSchema {
	if name, refers := strings.CutPrefix(s.Ref, "#/components/schemas/"); refers {
		return d.Components.Schemas[name]
	}
	return s
}

// child is empty for an unknown key, which the gateway then names.
func (d apiDocument) child(s apiSchema, key string) apiSchema {
	child, known := s.Properties[key]
	if !known {
		_ = json.Unmarshal(s.AdditionalProperties, &child) // it is false unless this is a table
	}
	return d.resolve(child)
}

// value leaves text that does not fit as it is, for the gateway to refuse.
func (s apiSchema) value(text string) (value any, err error) {
	kind, _ := s.Type.(string)
	if kinds, nullable := s.Type.([]any); nullable {
		kind, _ = kinds[0].(string)
	}
	switch {
	case text == "":
		return nil, nil
	case !utf8.ValidString(text):
		return nil, errNotUTF8
	case (kind == "array" || kind == "object") && strings.ContainsAny(text[:1], "[{"):
		return decodeText([]byte(text))
	case kind == "array":
		return strings.Split(strings.ReplaceAll(text, ", ", ","), ","), nil
	case kind == "boolean":
		if truth, err := strconv.ParseBool(cmp.Or(map[string]string{"yes": "true", "no": "false"}[text], text)); err == nil {
			return truth, nil
		}
	case kind == "integer" || kind == "number":
		if number, err := strconv.ParseUint(strings.TrimPrefix(text, "0x"), 16, 32); err == nil && strings.HasPrefix(text, "0x") {
			return number, nil
		}
		if _, err := strconv.ParseFloat(text, 64); err == nil && json.Valid([]byte(text)) {
			return json.Number(text), nil
		}
	}
	return text, nil
}
