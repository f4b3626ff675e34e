package load

import (
	"context"
	"fmt"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/transcode"
)

type group struct {
	id     string
	phones []*phone
}

// speech is one sentence, coded beforehand so that the load spends nothing on codecs.
type speech struct {
	rig.Clip
	frames map[transcode.Codec][][]byte
	// payloads are in the phones' format, one frame to each.
	payloads [][]byte
}

// phoneFormat is AMR-WB, or G.711 on a machine without it.
func phoneFormat() transcode.Format { return rig.PhoneFormats()[0] }

func (r *run) encodeSpeech(context.Context) (err error) {
	for _, name := range []string{"traffic", "mayday", "onscene", "hydrant", "medic"} {
		s := speech{Clip: sentences.Get(name).Clip, frames: map[transcode.Codec][][]byte{}}
		for _, format := range []transcode.Format{phoneFormat(), {Codec: transcode.IMBE}, {Codec: transcode.ACELP}} {
			if s.frames[format.Codec], err = s.Encode(format); err != nil {
				return err
			}
		}
		for _, frame := range s.frames[phoneFormat().Codec] {
			s.payloads = append(s.payloads, phoneFormat().Pack(nil, frame))
		}
		r.speech = append(r.speech, s)
	}
	return nil
}

// describeSite adds the links first, since each has the bench read the whole site.
func (r *run) describeSite(context.Context) error {
	b := r.bench
	b.AddUser("nobody")
	b.AddSection(fmt.Sprintf("recording: {enabled: %t}", r.Record))
	for i := range r.Calls {
		name := fmt.Sprint("call", i)
		b.AddGroup(name, "hang_time: 1h")
		t := &talk{run: r, index: i, group: group{id: rig.GroupID(name)}}
		if r.talks = append(r.talks, t); i < r.Radios {
			radio, err := b.AddLink(name, []string{"brew", "dfsi"}[i%2], fmt.Sprintf("talkgroups: {%d: %s}", talkgroup, name), "emergency_tones: false")
			if t.radio = &radio; err != nil {
				return err
			}
		}
	}
	for i, t := range r.talks {
		members := r.addUsers(fmt.Sprint("call", i), r.Listeners+2-min(max(r.Radios-i, 0), 1), true)
		t.latecomer, t.group.phones = members[0], members[1:]
	}
	for len(r.phones) < r.Users || len(r.idle)+r.Calls < r.Groups {
		name := fmt.Sprint("idle", len(r.idle))
		b.AddGroup(name, "ends_with_initiator: true")
		size, groupsLeft := min(idleSize, r.Users-len(r.phones)), r.Groups-r.Calls-len(r.idle)
		if len(r.phones) >= r.present() && groupsLeft > 0 {
			size = (r.Users - len(r.phones)) / groupsLeft
		}
		added := group{rig.GroupID(name), r.addUsers(name, size, false)}
		if r.idle = append(r.idle, added); size == idleSize && len(r.phones) <= r.present() {
			r.callable = r.idle
		}
	}
	return nil
}

func (r *run) addUsers(group string, count int, talks bool) (added []*phone) {
	for range count {
		p := newPhone(fmt.Sprint("user", len(r.phones)), talks)
		r.bench.AddUser(p.name, "groups: ["+group+"]", "rights: [emergency, cancel]")
		r.phones, added = append(r.phones, p), append(added, p)
	}
	return added
}
