package site

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"
)

// Web is what the file's http section says.
type Web struct {
	HTTP  Listener
	HTTPS bool
	// URL is the address that clients use, with no slash at its end, or empty for the listener's own.
	URL string
	// Proxies are believed when they say whom a request is from. MetricsFrom may read the metrics.
	Proxies, MetricsFrom []netip.Prefix
}

type httpSection struct {
	Place
	Listen      string `yaml:"listen"`
	TLS         bool   `yaml:"tls"`
	URL         string `yaml:"url"`
	Proxies     []word `yaml:"proxies"`
	MetricsFrom []word `yaml:"metrics_from"`
}

func (r *reader) readHTTP(section httpSection) {
	s, certified := r.site, r.site.TLS.Certificate != ""
	s.Web = Web{
		HTTP: r.listener(section.Place, section.Listen, "127.0.0.1:8080"), HTTPS: section.TLS || (certified && !section.has("tls")),
		URL: strings.TrimSuffix(section.URL, "/"), Proxies: r.networks("proxies", section.Proxies), MetricsFrom: r.networks("metrics_from", section.MetricsFrom),
	}
	if !section.has("metrics_from") {
		s.MetricsFrom = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
	}
	for _, address := range s.addresses() {
		if s.HTTP.Address.Port() != 0 && clash(address, s.HTTP.Address) {
			r.key(section.Place, "listen", "HTTP and SIP are given the same port", "give one of them another")
		}
	}
	if s.HTTPS && !certified {
		r.key(section.Place, "tls", "HTTPS needs a certificate", "add a tls section with certificate and key")
	}
	if address, ok := webAddress(s.URL); s.URL != "" && (!ok || address.Path != "") {
		r.key(section.Place, "url", fmt.Sprintf("url: %q is not the address of a web server", section.URL), "write it like https://ptt.example.org:8443, with no path")
	}
	if address := s.HTTP.Address; address.IsValid() && !address.Addr().IsLoopback() && !s.HTTPS && len(s.Proxies) == 0 {
		r.warnings = append(r.warnings, fmt.Sprintf("HTTP on %s is not encrypted, so passwords cross the network in the clear; add a tls section", address))
	}
}

func webAddress(text string) (*url.URL, bool) {
	address, err := url.Parse(text)
	return address, err == nil && (address.Scheme == "http" || address.Scheme == "https") && address.Host != "" &&
		address.User == nil && address.RawQuery == "" && address.Fragment == ""
}

func onLoopback(address *url.URL) bool {
	host, err := netip.ParseAddr(address.Hostname())
	return address.Hostname() == "localhost" || (err == nil && host.IsLoopback())
}
