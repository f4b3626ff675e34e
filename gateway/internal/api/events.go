package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"
)

const (
	heartbeat = 5 * time.Second
	// writeWait drops a reader that has stalled.
	writeWait = 15 * time.Second
)

func (a *API) addEvents() {
	op := route(a, "GET /events", "Follow what happens, as server-sent events", anyone, func(c *caller, in *struct {
		LastEventID string `header:"Last-Event-ID" doc:"Resumes after that event."`
	}) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(huma.Context) { c.stream(in.LastEventID) }}, nil
	})
	op.Responses["200"].Content = map[string]*huma.MediaType{"text/event-stream": {Schema: schemaFor[event](a)}}
}

// stream is one reader's place in the feed.
type stream struct {
	*caller
	control *http.ResponseController
	at      uint64
	err     error
}

func (c *caller) stream(lastID string) {
	c.response.Header().Set("Content-Type", "text/event-stream")
	s := &stream{caller: c, control: http.NewResponseController(c.response)}
	s.seek(lastID)
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for s.err == nil {
		more := s.sendWaiting()
		if s.err != nil || s.control.Flush() != nil {
			return
		}
		if more == nil {
			continue
		}
		select {
		case <-more:
		case <-beat.C:
			if s.stillAllowed() { // a session can end with no change to the site
				s.send(event{Type: "heartbeat"})
			}
		case <-c.request.Context().Done():
			return
		}
	}
}

func (s *stream) seek(id string) {
	var lost error
	if s.at, lost = s.api.Feed.Find(id); lost != nil {
		s.send(event{Type: "reset", Reason: lost.Error() + "; read the state afresh"})
	} else {
		s.send(event{Type: "ready"})
	}
}

// sendWaiting returns nil while there may be more to send at once.
func (s *stream) sendWaiting() <-chan struct{} {
	events, more, err := s.api.Feed.After(s.at)
	if err != nil {
		s.seek(s.api.Feed.ID(s.at))
		return nil
	}
	if s.site != s.api.Directory.Current() && !s.stillAllowed() {
		return nil
	}
	for _, e := range events {
		s.at = e.Seq
		if shown, visible := s.eventOf(e); visible {
			shown.Time = e.Time
			s.send(shown)
		}
	}
	if len(events) > 0 {
		return nil
	}
	return more
}

func (s *stream) stillAllowed() bool {
	before := s.User
	if err := s.identify(); err != nil {
		s.send(event{Type: "closed", Reason: err.Error()})
		s.err = err
		return false
	}
	if !sameStanding(before, s.User) {
		s.send(event{Type: "profile"})
	}
	return true
}

func (s *stream) send(e event) {
	if e.Time.IsZero() {
		e.Time = time.Now()
	}
	data, err := json.Marshal(e)
	if s.err == nil && err == nil {
		_ = s.control.SetWriteDeadline(time.Now().Add(writeWait)) // the write reports a broken connection
		_, s.err = fmt.Fprintf(s.response, "id: %s\nevent: %s\ndata: %s\n\n", s.api.Feed.ID(s.at), e.Type, data)
	}
}
