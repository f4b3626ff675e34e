package body

import (
	"encoding/xml"
	"fmt"
	"strconv"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/party"
)

// parseLocation returns nil when the report holds no coordinates that can be read.
func parseLocation(content []byte) *mcptt.Location {
	var document struct {
		Longitude element `xml:"Report>CurrentLocation>CurrentCoordinate>longitude"`
		Latitude  element `xml:"Report>CurrentLocation>CurrentCoordinate>latitude"`
	}
	if decodeXML(content, &document) != nil {
		return nil
	}
	latitude, latErr := strconv.ParseUint(document.Latitude.value(), 10, 24)
	longitude, lonErr := strconv.ParseUint(document.Longitude.value(), 10, 24)
	if latErr != nil || lonErr != nil {
		return nil
	}
	return new(party.DecodeLocation(uint32(latitude), uint32(longitude)))
}

func marshalLocation(where mcptt.Location, emergency bool) []byte {
	reportType := "NonEmergency"
	if emergency {
		reportType = "Emergency"
	}
	latitude, longitude := party.EncodeLocation(where)
	return fmt.Appendf([]byte(xml.Header),
		`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="%s"><CurrentLocation><CurrentCoordinate>`+
			`<longitude type="Normal"><threebytes>%d</threebytes></longitude>`+
			`<latitude type="Normal"><threebytes>%d</threebytes></latitude>`+
			`</CurrentCoordinate></CurrentLocation></Report></location-info>`, reportType, longitude, latitude)
}
