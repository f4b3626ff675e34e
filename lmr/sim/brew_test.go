package sim_test

import (
	"sync"
	"testing"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/sim"
	"crosspatch/lmr/tetra/brew"
)

func brewPair(t *testing.T, talkgroups ...uint32) (client, server *brew.Settings) {
	t.Parallel()
	client, server = brew.NewSettings(), brew.NewSettings()
	server.Role, server.ISSI, server.Listen, server.Stations = "server", 1000001, linktest.FreeAddress(t).String(), []string{"1000002:test"}
	client.ISSI, client.URL, client.User, client.Password = 1000002, "http://"+server.Listen+"/brew/", "1000002", "test"
	client.UseTalkgroups(talkgroups)
	server.UseTalkgroups(talkgroups)
	return client, server
}

func acelpFrames(count int) [][]byte {
	frames := linktest.Frames(count, 18)
	for _, frame := range frames {
		frame[17] &= 0x80
	}
	return frames
}

func TestBrewCarriesSpeechAndShortDataInBothRoles(t *testing.T) {
	for _, role := range []string{"client", "server"} {
		t.Run(role, func(t *testing.T) {
			var r tetraRig
			if client, server := brewPair(t, 7); role == "client" {
				r = connectTETRA(t, client, server)
				reaching[lmr.Affiliation](r)
			} else {
				r = connectTETRA(t, server, client)
				reported[lmr.Affiliation](r, 1)
			}
			talk, frames := lmr.Talk{Talkgroup: 7, Talker: 5002, Alias: "Røgdykker 2", Priority: 15, Emergency: true}, acelpFrames(6)
			linktest.Must(t, r.radio.Transmit(t.Context(), sim.Transmission{Talk: talk, Frames: frames, Position: &lmr.Location{Latitude: 45, Longitude: 90}}))
			linktest.Equal(t, "talk", r.Await(1)[0].Talk, talk)
			linktest.Equal(t, "frames", r.Spurts()[0].Data(), frames)
			linktest.Equal(t, "position", reported[lmr.Location](r, 1)[0], lmr.Location{Unit: 5002, Latitude: 45, Longitude: 90})

			talk.Talker = 1001
			r.send(lmr.TalkStart{Talk: talk})
			r.speak(7, frames)
			heard := r.heard()
			linktest.Equal(t, "talk", heard.Talk, talk)
			linktest.Equal(t, "frames", heard.Frames, frames)

			r.send(lmr.Alarm{Unit: 1001, Talkgroup: 7})
			linktest.Equal(t, "alarm", reaching[lmr.Alarm](r), lmr.Alarm{Unit: 1001, Talkgroup: 7})
			r.radioSends(lmr.Status{Envelope: lmr.Envelope{From: 5002}, Value: 0x8004})
			linktest.Equal(t, "status", reported[lmr.Status](r, 1)[0].Value, 0x8004)
			r.send(lmr.Text{Envelope: lmr.Envelope{From: 1001, To: 5002}, Text: "Пожар"})
			linktest.Equal(t, "text", reaching[lmr.Text](r), lmr.Text{Envelope: lmr.Envelope{From: 1001, To: 5002}, Text: "Пожар"})
			linktest.Equal(t, "delivery", reported[lmr.Delivery](r, 3)[2].Stage, lmr.Delivered)
		})
	}
}

func TestBrewCarriesIndividualCallsEachWay(t *testing.T) {
	client, server := brewPair(t, 7)
	r := connectTETRA(t, client, server)
	reaching[lmr.Affiliation](r)
	// To the far end, which is the same link in the opposite role, the gateway's user is the radio.
	radio, user, frames := lmr.Individual(5002), lmr.Individual(1001), acelpFrames(4)
	r.radioSends(lmr.Ring{Radio: 1001, Peer: 5002, Priority: 3})
	linktest.Equal(t, "ring", reported[lmr.Ring](r, 1)[0], lmr.Ring{Radio: 5002, Peer: 1001, Priority: 3})
	r.send(lmr.Answer{Radio: 5002})
	reaching[lmr.Answer](r)
	linktest.Must(t, r.radio.Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: user}, Frames: frames}))
	linktest.Equal(t, "talk", r.Await(1)[0].Talk, lmr.Talk{Talkgroup: radio, Talker: 5002, Priority: 3})
	r.radioSends(lmr.HangUp{Radio: 1001})
	reported[lmr.HangUp](r, 1)

	r.send(lmr.Ring{Radio: 5002, Peer: 1001})
	r.radioSends(lmr.Answer{Radio: reaching[lmr.Ring](r).Radio})
	reported[lmr.Answer](r, 1)
	r.send(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: radio}})
	r.speak(radio, frames)
	r.send(lmr.HangUp{Radio: 5002})
	linktest.Equal(t, "frames", r.heard().Frames, frames)
	reaching[lmr.HangUp](r)
}

func TestBrewCarriesFiftyTalkgroupsAtOnce(t *testing.T) {
	var talkgroups []uint32
	for i := range uint32(50) {
		talkgroups = append(talkgroups, 100+i)
	}
	client, server := brewPair(t, talkgroups...)
	r, station, frames := tetraRig{t: t, radio: openRadio(t, server)}, openRadio(t, client), acelpFrames(30)
	waitUp(t, station)
	var talkers sync.WaitGroup
	defer talkers.Wait()
	for _, talkgroup := range talkgroups {
		talkers.Go(func() {
			if err := station.Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: talkgroup, Talker: 5000 + talkgroup}, Frames: frames}); err != nil {
				t.Error(err)
			}
		})
	}
	first := r.heard()
	for range talkgroups[1:] {
		spurt := r.heard()
		linktest.Equal(t, "talker", spurt.Talk.Talker, 5000+spurt.Talk.Talkgroup)
		linktest.Equal(t, "frames", spurt.Frames, frames)
		linktest.Equal(t, "it overlaps the first", spurt.Start.Before(first.End), true)
	}
}

func TestBrewRejoinsARestartedCoreAndEndsALostTalker(t *testing.T) {
	client, server := brewPair(t, 7)
	r := connectTETRA(t, client, server)
	linktest.Must(t, r.radio.Close())
	r.awaitHealth(false, "")
	r.radio = openRadio(t, server)
	linktest.Equal(t, "affiliation", reaching[lmr.Affiliation](r), lmr.Affiliation{Unit: 1000002, Talkgroup: 7, Joined: true})
	linktest.Must(t, r.radio.Transmit(t.Context(), sim.Transmission{Talk: lmr.Talk{Talkgroup: 7, Talker: 5002}, Frames: acelpFrames(2), NoTerminator: true}))
	linktest.Equal(t, "lost", r.Await(1)[0].Lost, true)
}
