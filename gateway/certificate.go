package gateway

import (
	"crosspatch/gateway/internal/certificate"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/site"
)

const certificateAlarm monitor.AlarmKind = "certificate"

func (g *Gateway) openCertificate(s *site.Site) (err error) {
	if s.TLS == (certificate.Files{}) {
		return nil
	}
	g.certificate, err = certificate.Keep(s.TLS, func(fault error) {
		if fault != nil {
			g.monitor.Raise("", certificateAlarm, fault.Error())
		} else {
			g.monitor.Clear("", certificateAlarm)
		}
	})
	if err != nil {
		return s.TLSProblem(err)
	}
	return nil
}
