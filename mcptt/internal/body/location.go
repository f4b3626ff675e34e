package body

import (
	"encoding/xml"
	"fmt"
	"strconv"
	"time"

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

// parseReportInterval returns 0 unless this is a configuration with a periodic report.
func parseReportInterval(content []byte) time.Duration {
	var document struct {
		Seconds uint32 `xml:"Configuration>TriggeringCriteria>PeriodicReport"`
	}
	if decodeXML(content, &document) != nil {
		return 0
	}
	return time.Duration(document.Seconds) * time.Second
}

func marshalReportInterval(every time.Duration) []byte {
	const wanted = "<GeographicalCoordinate/><minimumIntervalLength>1</minimumIntervalLength>"
	return fmt.Appendf([]byte(xml.Header),
		`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Configuration ConfigScope="Full">`+
			`<NonEmergencyLocationInformation>%s</NonEmergencyLocationInformation><EmergencyLocationInformation>%[1]s</EmergencyLocationInformation>`+
			`<TriggeringCriteria><PeriodicReport TriggerId="periodic">%d</PeriodicReport>`+
			`<McpttSignallingEvent><LocationConfigurationReceived TriggerId="configured"/></McpttSignallingEvent>`+
			`<GeographicalAreaChange/></TriggeringCriteria></Configuration></location-info>`, wanted, max(1, int64(every/time.Second)))
}
