package server

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// This file tells a device what TS 24.379 has no form for: in our extension if it takes that, and otherwise as text.

// restAfterAdvice spaces out the texts that every call could bring.
const restAfterAdvice = time.Minute

// tell sends either the extension or the text. With no text, a device without the extension is sent nothing.
func (d *device) tell(ctx context.Context, extra body.Extra, text string) (reached bool) {
	switch {
	case d.extended:
		return d.sendMessage(ctx, body.Body{Info: &body.Info{RequestURI: d.userID}, Extra: extra}, text)
	case text != "":
		return d.sendMessage(ctx, body.Body{Text: text}, "")
	}
	return true
}

func (d *device) advise(n mcptt.Advice) {
	if l := d.leg(n.Leg); l != nil {
		l.reportProgress(n.Kind)
	}
	if mcptt.IsPrivate(n.Group) {
		l := d.legOn(n.Group)
		if l == nil || l.invitation.Unnoticed {
			return
		}
		n.Group = mcptt.PrivatePrefix + l.peer
	}
	subject := string(n.Kind)
	if n.Kind == mcptt.AdviceCompany {
		subject = string(mcptt.AdviceAlone)
	}
	subject += " " + n.Group
	if d.extended || d.worthAText(n.Kind, subject, time.Now()) {
		d.post(&d.news, subject, func(ctx context.Context) { d.tell(ctx, body.Extra{Advice: body.AdviceOf(n)}, adviceText(n)) })
	}
}

func (d *device) worthAText(kind mcptt.AdviceKind, subject string, now time.Time) bool {
	switch kind {
	case mcptt.AdviceCompany, mcptt.AdviceWaiting, mcptt.AdviceQueued, mcptt.AdvicePermitted:
		return false // the last three are in the answers to its INVITE
	case mcptt.AdviceAlone, mcptt.AdviceAbsent:
		d.mu.Lock()
		defer d.mu.Unlock()
		if now.Sub(d.advised[subject]) < restAfterAdvice {
			return false
		}
		d.advised[subject] = now
	}
	return true
}

func adviceText(n mcptt.Advice) string {
	const mostNamed = 10
	var names []string
	for _, user := range n.Users[:min(len(n.Users), mostNamed)] {
		names = append(names, cmp.Or(user.Alias, user.ID))
	}
	if more := len(n.Users) - mostNamed; more > 0 {
		names = append(names, fmt.Sprint(more, " more"))
	}
	for _, link := range n.Trunks {
		names = append(names, string(link))
	}
	if n.Left > 0 {
		names = append(names, n.Left.String()+" left")
	}
	text := fmt.Sprintf("%s: %s", strings.TrimPrefix(n.Group, mcptt.PrivatePrefix), n.Kind)
	if len(names) > 0 {
		text += " (" + strings.Join(names, ", ") + ")"
	}
	return text
}

func (d *device) sendProfile(n mcptt.Profile) {
	d.mu.Lock()
	before := cmp.Or(d.profile.State, mcptt.Enabled)
	d.profile = n
	d.mu.Unlock()
	subject, text := "profile", ""
	if !d.extended {
		if n.State == before || n.State == mcptt.Killed {
			return
		}
		subject, text = "state", "This device is "+string(n.State)
	}
	d.post(&d.news, subject, func(ctx context.Context) {
		if !d.tell(ctx, body.Extra{Profile: body.ProfileOf(n)}, text) {
			d.markMissed(false)
		}
	})
}

// dismiss signs out a device that did not ask for it, and says why.
func (d *device) dismiss(reason mcptt.Refusal) {
	d.signOut(string(reason))
	ctx, stop := context.WithTimeout(context.Background(), byeWait)
	defer stop()
	d.tell(ctx, body.Extra{SignedOut: reason}, "Signed out: "+string(reason))
}

// askForReports sends the location configuration of TS 24.379 clause 13.2.2.
func (d *device) askForReports() {
	if every := d.server.config.LocationInterval; every > 0 && d.mcptt {
		content := body.Body{Info: &body.Info{RequestURI: d.userID}, ReportEvery: every}
		d.post(&d.news, "location", func(ctx context.Context) { d.sendMessage(ctx, content, "") })
	}
}
