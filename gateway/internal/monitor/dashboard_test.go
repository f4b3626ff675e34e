package monitor

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// described gives each metric's labels. A scrape would leave out those that have no series yet.
func described() map[string][]string {
	m := New(zap.NewNop())
	m.CountDevices(func() int { return 0 })
	descriptions := make(chan *prometheus.Desc, 1000)
	m.registry.Describe(descriptions)
	close(descriptions)
	labels := map[string][]string{}
	for d := range descriptions {
		parts := regexp.MustCompile(`fqName: "(\w+)".*variableLabels: \{(.*)\}\}`).FindStringSubmatch(d.String())
		labels[parts[1]] = strings.Split(parts[2], ",")
	}
	return labels
}

func expressions(t *testing.T) (all []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	var rules struct {
		Groups []struct{ Rules []struct{ Expr string } }
	}
	for file, into := range map[string]any{"grafana-dashboard.json": &dashboard, "crosspatch.rules.yml": &rules} {
		data, err := os.ReadFile("../../../configs/" + file)
		check(t, err)
		check(t, yaml.Unmarshal(data, into))
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			all = append(all, target.Expr)
		}
	}
	for _, rule := range rules.Groups[0].Rules {
		all = append(all, rule.Expr)
	}
	return all
}

func TestDashboardAndAlertRulesNameOnlyWhatExists(t *testing.T) {
	labels, named := described(), 0
	kinds, err := os.ReadFile("alarms.go")
	check(t, err)
	for _, expr := range expressions(t) {
		for _, name := range regexp.MustCompile(`\b(?:crosspatch|process|go)_\w+`).FindAllString(expr, -1) {
			has, exists := labels[name]
			if named++; !exists {
				t.Errorf("there is no metric %s", name)
			}
			for _, by := range regexp.MustCompile(`by \(([^)]*)\)`).FindAllStringSubmatch(expr, -1) {
				if slices.ContainsFunc(strings.Split(by[1], ", "), func(label string) bool { return !slices.Contains(has, label) }) {
					t.Errorf("%s has the labels %v, not %s", name, has, by[1])
				}
			}
		}
		for _, alarms := range regexp.MustCompile(`alarm=~?"([^"]*)"`).FindAllStringSubmatch(expr, -1) {
			for kind := range strings.SplitSeq(alarms[1], "|") {
				if !strings.Contains(string(kinds), `AlarmKind = "`+kind+`"`) {
					t.Errorf("there is no alarm %s", kind)
				}
			}
		}
	}
	if named < 30 {
		t.Errorf("only %d names were found", named)
	}
}
