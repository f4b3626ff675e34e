package api

import (
	"maps"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/site"
)

// kindSchema puts a kind of object into the OpenAPI document, from the site parser's own description of it.
type kindSchema struct{ ref *huma.Schema }

func (a *API) describeKind(kind site.Kind) kindSchema {
	s := openAPISchema(kind.Schema())
	if s.Properties == nil {
		s.Properties = map[string]*huma.Schema{}
	}
	maps.Copy(s.Properties, map[string]*huma.Schema{
		"owner":        {Type: "string", ReadOnly: true, Enum: []any{"file", "store", "file+store"}},
		"edited":       {Type: "array", ReadOnly: true, Items: &huma.Schema{Type: "string"}, Description: "The keys in which it differs from the site file."},
		"etag":         {Type: "string", Description: "Sent back, it serves as If-Match."},
		"has_password": {Type: "boolean", ReadOnly: true},
	})
	if kind == site.Radios {
		s.Properties["name"] = &huma.Schema{Type: "string", ReadOnly: true}
	}
	for _, secret := range site.Secrets {
		if s.Properties[secret] != nil {
			s.Properties[secret].WriteOnly = true
		}
	}
	name := "Site" + strings.ToUpper(string(kind[:1])) + string(kind[1:])
	a.huma.OpenAPI().Components.Schemas.Map()[name] = s
	return kindSchema{&huma.Schema{Ref: "#/components/schemas/" + name}}
}

func openAPISchema(from *site.Schema) *huma.Schema {
	s := &huma.Schema{Type: from.Type, Enum: convert(from.OneOf, func(choice string) any { return choice })}
	if least, most, bounded := strings.Cut(from.Range, ".."); bounded {
		s.Description = "From " + least + " to " + most + "."
	}
	switch {
	case from.Type == "array":
		s.Items = openAPISchema(from.Item)
	case from.Item != nil:
		s.AdditionalProperties = openAPISchema(from.Item)
	case from.Keys != nil:
		s.Properties, s.AdditionalProperties = map[string]*huma.Schema{}, false
		for key, value := range from.Keys {
			s.Properties[key] = openAPISchema(value)
		}
	}
	return s
}

func (k kindSchema) returns(op *huma.Operation) {
	op.Responses["200"].Content["application/json"].Schema = k.ref
}

func (k kindSchema) lists(op *huma.Operation) {
	op.Responses["200"].Content["application/json"].Schema = &huma.Schema{Type: "array", Items: k.ref}
}

func (k kindSchema) changes(what string, op *huma.Operation) {
	if hasBody(what) {
		op.RequestBody = jsonBody(k.ref)
	}
	if what != "remove" {
		k.returns(op)
	}
	if what != "remove" && what != "patch" {
		op.Responses["201"] = &huma.Response{Description: "Created", Content: op.Responses["200"].Content}
	}
}

func jsonBody(s *huma.Schema) *huma.RequestBody {
	return &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{"application/json": {Schema: s}}}
}

func schemaFor[T any](a *API) *huma.Schema {
	return a.huma.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")
}
