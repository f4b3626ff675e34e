package hwtests

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

// asRoot makes a request of the API.
func (s *site) asRoot(ctx context.Context, method, path, content string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+s.http+"/api/v1"+path, strings.NewReader(content))
	if err != nil {
		return nil, err
	}
	request.Close = true
	request.SetBasicAuth("root", s.Password)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= 300 {
		err = fmt.Errorf("%s %s gave %s", method, path, answer)
	}
	return answer, err
}

// promises are what a gateway has acknowledged: that a thing is there, or that it is gone.
type promises struct {
	mu    sync.Mutex
	there map[string]bool
	made  map[string]int // by kind
}

// flip makes a thing or removes it. Until that is acknowledged, and in less time than the gateway will wait for its
// disk, nothing is promised of it.
func (p *promises) flip(kind, name string, diskWait time.Duration, set func(there bool) error) error {
	thing := kind + " " + name
	p.mu.Lock()
	there := !p.there[thing]
	delete(p.there, thing)
	p.mu.Unlock()
	began := time.Now()
	if err := set(there); err != nil {
		return err
	}
	if time.Since(began) >= diskWait {
		return errSlowDisk
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.there[thing] = there
	p.made[kind]++
	return nil
}

var errSlowDisk = errors.New("the acknowledgement may not have waited for the disk")

// storedThings lists what the gateway has, under the names that flip gives.
func (s *site) storedThings() map[string]bool {
	things := map[string]bool{}
	for _, kind := range []string{"groups", "alerts", "emergencies", "regroups"} {
		page := string(must(s.asRoot(s.ctx, "GET", "/"+kind, ""))(s.t))
		for i := range thingsOfAKind {
			things[fmt.Sprint(kind, " ", kind, i)] = strings.Contains(page, fmt.Sprint(kind, i, map[bool]string{true: `"`, false: "@"}[kind == "groups"]))
		}
	}
	return things
}

const thingsOfAKind = 4

// changers each change things of one kind, over the API or by SIP.
func (s *site) changers(ctx context.Context, phone *rig.Phone) map[string]func(name string, there bool) error {
	return map[string]func(string, bool) error{
		"groups": func(name string, there bool) (err error) {
			if there {
				_, err = s.asRoot(ctx, "POST", "/groups", fmt.Sprintf(`{"name":%q}`, name))
			} else {
				_, err = s.asRoot(ctx, "DELETE", "/groups/"+name, "")
			}
			return err
		},
		"alerts": func(name string, there bool) error {
			if there {
				return phone.Alert(ctx, rig.GroupID(name), nil)
			}
			return phone.CancelAlert(ctx, rig.GroupID(name), "")
		},
		"emergencies": func(name string, there bool) (err error) {
			if call := phone.Call(rig.GroupID(name)); !there {
				err = phone.CancelEmergency(ctx, rig.GroupID(name))
			} else if call != nil {
				err = call.Upgrade(ctx)
			} else {
				_, err = phone.Join(ctx, rig.GroupID(name), client.CallOptions{Emergency: true})
			}
			return err
		},
		"regroups": func(name string, there bool) error {
			if there {
				return phone.Regroup(ctx, mcptt.Regroup{ID: rig.GroupID(name), Users: []string{userID("absent")}})
			}
			return phone.RemoveRegroup(ctx, rig.GroupID(name))
		},
	}
}

// changeUntilKilled kills the gateway a random time after a random one of its acknowledgements.
func (s *site) changeUntilKilled(gateway *process, promised *promises, random *rand.Rand) {
	ctx, stop := context.WithCancel(s.ctx)
	phone := must(rig.NewPhone(ctx, s.Account("worker"), transcode.PCMU.Formats()...))(s.t)
	answered, first := make(chan error, 1000), random.IntN(thingsOfAKind)
	var changing sync.WaitGroup
	for kind, change := range s.changers(ctx, phone) {
		diskWait := map[bool]time.Duration{true: 200 * time.Millisecond, false: 2 * time.Second}[kind == "emergencies"]
		changing.Go(func() {
			var err error
			for i := first; err == nil && i < first+100; i++ {
				name := fmt.Sprint(kind, i%thingsOfAKind)
				err = promised.flip(kind, name, diskWait, func(there bool) error { return change(name, there) })
				answered <- err
			}
		})
	}
	for range 1 + random.IntN(8) {
		if err := <-answered; errors.Is(err, errSlowDisk) {
			break
		} else if err != nil {
			s.t.Error(err)
			break
		}
	}
	time.Sleep(time.Duration(random.IntN(2)*random.IntN(3000)) * time.Microsecond)
	gateway.killNow(s.t)
	stop()
	changing.Wait()
	phone.Client.Close(ctx) // which does not wait for the gateway
	phone.Close()
}

func TestKillAtAHundredMomentsLosesNothingThatWasAcknowledged(t *testing.T) {
	s := administeredSite(t)
	var groups []string
	for i := range thingsOfAKind {
		groups = append(groups, fmt.Sprint("alerts", i), fmt.Sprint("emergencies", i))
	}
	for _, name := range groups {
		s.AddGroup(name)
	}
	s.AddUser("absent")
	s.AddUser("worker", everyRight, "groups: ["+strings.Join(groups, ", ")+"]")
	_, _, args := s.storedSite()
	random, promised := rand.New(rand.NewPCG(9, 9)), &promises{made: map[string]int{}}
	for kills := 0; !t.Failed(); kills++ {
		if kills%10 == 5 { // in the midst of starting, and of recovering from the last kill
			starting := launch(t, crosspatch(t, args...))
			time.Sleep(time.Duration(random.IntN(40)) * time.Millisecond)
			starting.killNow(t)
			continue
		}
		gateway := s.serve(crosspatch(t, args...))
		found := s.storedThings()
		for thing, there := range promised.there {
			if found[thing] != there {
				t.Errorf("after kill %d, that %s is there is %t", kills, thing, found[thing])
			}
		}
		if promised.there = found; kills == 100 {
			break
		}
		s.changeUntilKilled(gateway, promised, random)
	}
	if t.Log("acknowledged:", promised.made); len(promised.made) != 4 {
		t.Error("not every kind of change was acknowledged")
	}
}
