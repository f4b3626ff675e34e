package body

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"mime/multipart"
	"net/textproto"
)

// GroupAffiliation is the body by which one server affiliates a user to another's group. It has the per-group form of
// the presence document (TS 24.379 clause 9.3.1), whose entity is the group.
func GroupAffiliation(group, user, client string) (contentType string, data []byte) {
	presence := fmt.Appendf([]byte(xml.Header),
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="%s">`+
			`<tuple id="%s"><status><mcpttPI10:affiliation client="%s"/></status></tuple></presence>`, escapeXML(group), escapeXML(user), escapeXML(client))
	var buffer bytes.Buffer
	writer := multipart.NewWriter(&buffer)
	for _, p := range []part{{typeInfo, (&Info{RequestURI: group, CallingUser: user}).marshal()}, {TypePresence, presence}} {
		w, _ := writer.CreatePart(textproto.MIMEHeader{"Content-Type": {p.contentType}}) // a bytes.Buffer takes every write
		_, _ = w.Write(p.content)
	}
	_ = writer.Close()
	return "multipart/mixed;boundary=" + writer.Boundary(), buffer.Bytes()
}
