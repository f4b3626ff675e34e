package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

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
		if err := readKeys(cmd.InOrStdin(), file, &body); err != nil {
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
	top := document.Paths[pattern][strings.ToLower(method)].RequestBody.Content["application/json"].Schema
	for _, pair := range pairs {
		into, s, keys := body, document.resolve(top), strings.Split(pair[0], ".")
		for i, key := range keys {
			if s = document.child(s, key); i == len(keys)-1 {
				into[key], err = s.value(pair[1])
			} else {
				if _, isObject := into[key].(map[string]any); !isObject {
					into[key] = map[string]any{}
				}
				into = into[key].(map[string]any)
			}
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", pair[0], err)
		}
	}
	return body, nil
}

func readKeys(stdin io.Reader, file string, into *map[string]any) (err error) {
	var data []byte
	if file == "-" {
		data, err = io.ReadAll(stdin)
	} else {
		data, err = os.ReadFile(file)
	}
	if err == nil {
		data, _, err = transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data)
	}
	if err == nil && !json.Valid(data) {
		data, err = yaml.YAMLToJSON(data)
	}
	if err != nil {
		return err
	}
	if decodeJSON(bytes.NewReader(data), into) != nil || *into == nil {
		return errors.New("it must hold keys and their values")
	}
	return nil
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
	case (kind == "array" || kind == "object") && strings.ContainsAny(text[:1], "[{"):
		data, err := yaml.YAMLToJSON([]byte(text))
		return json.RawMessage(data), err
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
