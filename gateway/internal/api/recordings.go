package api

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/recorder"
)

type recordingSearch struct {
	Group     string    `query:"group" doc:"Also finds the patches and broadcasts that reached it."`
	Talker    string    `query:"talker"`
	Agency    string    `query:"agency"`
	Call      string    `query:"call"`
	Text      string    `query:"text" doc:"Part of the ID or alias of the talker or the group."`
	From      time.Time `query:"from"`
	To        time.Time `query:"to"`
	Emergency bool      `query:"emergency" doc:"Only those made during an emergency."`
	Before    int64     `query:"before" minimum:"0" doc:"The id of the oldest that you have."`
	Limit     int       `query:"limit" default:"100" minimum:"1" maximum:"10000"`
}

type oneRecording struct {
	ID int64 `path:"id"`
}

func (a *API) addRecordings() {
	route(a, "GET /recordings", "Search the recordings, newest first. Without the recordings right, only those of the recall time", anyone,
		func(c *caller, in *recordingSearch) (*reply[[]recorder.Recording], error) {
			return c.search(recorder.Query{
				Group: c.groupID(in.Group), Talker: c.userID(in.Talker), Agency: in.Agency, Call: in.Call, Text: in.Text,
				From: in.From, To: in.To, Emergency: in.Emergency, Before: in.Before, Most: in.Limit,
			})
		})
	route(a, "GET /recordings/last", "List the transmissions of the latest call, newest first", anyone, func(c *caller, in *struct {
		Group string `query:"group"`
	}) (*reply[[]recorder.Recording], error) {
		latest, err := c.search(recorder.Query{Group: c.groupID(in.Group), Most: 1})
		if err != nil || len(latest.Body) == 0 {
			return latest, err
		}
		return c.search(recorder.Query{Call: latest.Body[0].Call, Most: mostListed})
	})
	route(a, "GET /recordings/{id}", "Describe one", anyone, func(c *caller, in *oneRecording) (*reply[recorder.Recording], error) {
		e, err := c.recording(in.ID)
		return &reply[recorder.Recording]{http.StatusOK, e.Recording}, err
	})
	route(a, "GET /recordings/{id}/audio", "Replay one, as WAV", anyone, func(c *caller, in *oneRecording) (*download, error) {
		return c.handOver(in.ID, "replay", ".wav", "audio/wav", (*recorder.Recorder).WAV)
	})
	route(a, "GET /recordings/{id}/export", "Export one: a ZIP of its WAV, its frames, its description and their hashes", rights{"recordings"},
		func(c *caller, in *oneRecording) (*download, error) {
			return c.handOver(in.ID, "export", ".zip", "application/zip", (*recorder.Recorder).Export)
		})
}

var errNoRecorder = huma.Error409Conflict("nothing is recorded: the gateway has no data directory, or its recordings could not be opened")

func (c *caller) search(q recorder.Query) (*reply[[]recorder.Recording], error) {
	if c.api.Recorder == nil {
		return ok([]recorder.Recording{})
	}
	found, err := c.api.Recorder.Search(c.Viewer, q, c.hidden)
	return &reply[[]recorder.Recording]{http.StatusOK, append([]recorder.Recording{}, found...)}, err
}

func (c *caller) recording(id int64) (recorder.Entry, error) {
	if c.api.Recorder == nil {
		return recorder.Entry{}, errNoRecorder
	}
	e, found, err := c.api.Recorder.Find(c.Viewer, id, c.hidden)
	if err == nil && !found {
		err = huma.Error404NotFound(fmt.Sprintf("id: there is no recording %d", id))
	}
	return e, err
}

// handOver audits a recording's use. With a full disk a dispatcher can still replay, and the entry waits in memory.
func (c *caller) handOver(id int64, action, extension, mediaType string, render func(*recorder.Recorder, recorder.Recording) ([]byte, error)) (*download, error) {
	e, err := c.recording(id)
	if err == nil && !byHTTPS(c.request) && c.requiresEncryption(e) {
		err = errNeedsHTTPS
	}
	if err != nil {
		return nil, err
	}
	data, err := render(c.api.Recorder, e.Recording)
	if errors.Is(err, recorder.ErrEncrypted) {
		return nil, huma.Error409Conflict(err.Error())
	}
	if err != nil {
		return nil, err
	}
	entry := c.site.About(c.entry(action, fmt.Sprint("recordings/", id)), e.Group)
	if e.Closed && e.Group != "" && len(entry.Closed) == 0 {
		entry.Closed = entry.Groups
	}
	if !e.Ambient {
		entry.Detail = fmt.Sprintf("%s at %s", e.Talker.ID, e.Started.Format(time.RFC3339))
	}
	c.api.Store.Note(entry)
	_, _ = c.stored() // it returns no error
	return attachment(e.Name()+extension, mediaType, data), nil
}
