package lip

import (
	"fmt"

	"crosspatch/lmr/internal/tetra"
)

// Explain adds the message to a trace.
func (m Message) Explain(f tetra.Fields) {
	f.Name("kind", int(m.Form), "lip_other", "lip_short", "lip_long", "lip_request")
	switch m.Form {
	case Short, Long:
		m.explainReport(f)
	case Request:
		f["extension"], f["note"] = tetra.Gloss(m.Extension, "immediate location report request"), "carries no position"
		f.Name("report_type", m.Wanted, "long", "long", "long", "short")
		f.Number("reply_to_ssi", m.ReplyTo)
	default:
		f.Number("extension", m.Extension)
	}
}

func (m Message) explainReport(f tetra.Fields) {
	if m.Fix {
		f["lat"], f["lon"] = fmt.Sprintf("%.5f", m.Latitude), fmt.Sprintf("%.5f", m.Longitude)
	} else {
		f["fix"] = "none"
	}
	f.Name("age", m.Age, "<5s", "<5min", "<30min", "unknown")
	f.Name("error", m.Error, "<2m", "<20m", "<200m", "<2km", "<20km", "<=200km", ">200km", "unknown")
	if m.Speed >= 0 {
		f["speed_kmh"] = fmt.Sprintf("%.0f", m.Speed)
	} else if m.Form == Short {
		f["speed_kmh"] = "unknown"
	}
	if m.Heading >= 0 {
		f["heading"] = fmt.Sprintf("%.1f", m.Heading)
	}
	if m.Day >= 0 {
		f.Set("day", m.Day)
		f["time"] = fmt.Sprintf("%02d:%02d:%02d", m.Hour, m.Minute, m.Second)
	}
	f.Number("shape", m.Shape)
	f.Number("reason", m.Reason)
}
