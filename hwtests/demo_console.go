package hwtests

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/internal/pause"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
)

// This file is what the demo has for a visitor to its console: a place to sit, and traffic that tolerates being disturbed.

const (
	consoleUser = "console"
	// maydayEvery is in rounds of traffic, which take about half a minute.
	maydayEvery  = 4
	trafficPause = 2 * time.Second
)

func (d *demo) setUpConsole() {
	b := d.bench
	b.AddUser(consoleUser, "alias: Control room", "groups: [fire1, ems, railway]", "priority: 150", "radio_ids: {p25: 999}",
		"rights: [emergency, alert, peril, private, broadcast, cancel, control, observe, regroup, zones, admin, recordings]")
	b.AddSection("areas: [{name: downtown, centre: {latitude: 39.745, longitude: -104.99}, radius: 2500}]")
	b.AddSection("zones: [{name: gas-leak, group: fire1, dispatchers: [console], corners: [{latitude: 39.756, longitude: -105.006}, " +
		"{latitude: 39.758, longitude: -104.998}, {latitude: 39.752, longitude: -104.996}, {latitude: 39.751, longitude: -105.004}]}]")
}

func (d *demo) invitation() string {
	web := d.bench.Gateway.HTTPAddress()
	return fmt.Sprintf("Console:  http://%s/\nSign in:  %s, with the password %s\nMetrics:  http://%s/metrics\n"+
		"Join in:  crosspatch client --server %s --user guest --password %s\nStop with Ctrl-C.",
		web, consoleUser, d.bench.Password, web, d.bench.SIP, d.bench.Password)
}

// awaitLinks waits for the gateway's own view, since a far end can be ready a moment before its link is.
func (d *demo) awaitLinks(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://%s/api/v1/status/links", d.bench.Gateway.HTTPAddress()), nil)
	if err != nil {
		return err
	}
	request.Close = true
	request.SetBasicAuth(consoleUser, d.bench.Password)
	for ; ; time.Sleep(20 * time.Millisecond) {
		response, err := http.DefaultTransport.RoundTrip(request)
		if err != nil {
			return fmt.Errorf("waiting for the links: %w", err)
		}
		var links []struct{ Up bool }
		err = json.NewDecoder(response.Body).Decode(&links)
		_ = response.Body.Close()
		if err != nil || !slices.ContainsFunc(links, func(l struct{ Up bool }) bool { return !l.Up }) {
			return err
		}
	}
}

// keepBusy plays routine traffic until ctx ends. Nothing is checked: the visitor may have taken the floor or stunned the talker.
func (d *demo) keepBusy(ctx context.Context) {
	for round := 0; ; round++ {
		for _, step := range d.traffic(round) {
			limited, stop := context.WithTimeout(ctx, sceneLimit)
			_ = step(limited)
			stop()
			for _, p := range []demoPhone{d.alice, d.bob, d.dispatch, d.lookout} {
				for len(p.Heard()) > 0 {
					<-p.Heard()
				}
			}
			if !pause.For(ctx, trafficPause) {
				return
			}
		}
	}
}

func (d *demo) traffic(round int) []func(context.Context) error {
	// Each unit drives round the town on a circle of its own.
	at := func(unit float64) mcptt.Location {
		angle, radius := float64(round)/5+2*unit, 0.002*unit
		return mcptt.Location{Latitude: 39.74 + radius*math.Sin(angle), Longitude: -104.985 + 1.3*radius*math.Cos(angle)}
	}
	phone := func(p demoPhone, unit float64, sentence string) func(context.Context) error {
		return func(ctx context.Context) error {
			if err := p.Locate(ctx, at(unit)); err != nil {
				return err
			}
			return p.Talk(ctx, demoGroup, sentences.Get(sentence).Clip, false)
		}
	}
	radio := func(r demoRadio, talk lmr.Talk, unit float64, sentence string) func(context.Context) error {
		t, where := sim.Transmission{Talk: talk}, at(unit)
		if r == d.p25 {
			t.Position = &lmr.Location{Latitude: where.Latitude, Longitude: where.Longitude}
		}
		return func(ctx context.Context) error { return r.Talk(ctx, t, sentences.Get(sentence).Clip) }
	}
	steps := []func(context.Context) error{
		phone(d.alice, 1, "status"),
		radio(d.p25, lmr.Talk{Talkgroup: demoTalkgroup, Talker: engine5}, 2, "onscene"),
		radio(d.ambulance, lmr.Talk{Talkgroup: 91, Talker: medic1}, 0, "medic"),
		radio(d.analog, lmr.Talk{}, 0, "tanker"),
		phone(d.bob, 3, "hydrant"),
		func(ctx context.Context) error {
			return d.lookout.Post(ctx, rig.GroupID("railway"), mcptt.Note{Text: "Line clear at the level crossing"})
		},
	}
	if round%maydayEvery == 1 {
		steps = append(steps, radio(d.p25, lmr.Talk{Talkgroup: demoTalkgroup, Talker: ladder2, Emergency: true}, 4, "mayday"))
	}
	return steps
}
