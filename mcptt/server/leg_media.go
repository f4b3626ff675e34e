package server

import (
	"net/netip"

	"go.uber.org/zap"

	"crosspatch/internal/udpsocket"
	"crosspatch/mcptt/internal/mediapath"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
)

// This file opens a leg's ports, and settles in SDP where its packets go and how they are protected.

func (l *leg) openPorts() error {
	s, b := l.device.server, l.device.currentBinding()
	control, err := s.portsFor(b.source).Open()
	if err != nil {
		return l.noPorts(err)
	}
	floor, err := udpsocket.Adopt(control)
	if err != nil {
		return l.noPorts(err)
	}
	voice, err := s.portsFor(b.source).Open()
	if err == nil {
		l.local.Audio = netip.AddrPortFrom(b.local, udpport.Port(voice))
		l.audio, err = s.config.Media.Open(l.name, voice)
	}
	if err != nil {
		floor.Close()
		return l.noPorts(err)
	}
	l.paths = mediapath.Pair{Voice: mediapath.New(l.audio), Floor: mediapath.New(floor)}
	l.audio.Use(l.paths.Voice)
	l.floor = newFloorPort(l, floor)
	return nil
}

func (l *leg) noPorts(err error) error {
	l.log.Error("no port for a call; widen sip.media_ports", zap.Error(err))
	return rejection{status: 503, text: "no media port is free"}
}

func unacceptable(err error) error { return rejection{status: 488, text: err.Error()} }

// offerIn takes keys only where neither they nor ours could be overheard.
func (l *leg) offerIn(in *sipstack.Incoming, sdp []byte) (session.Description, error) {
	if in.Confidential() && l.dialog.KeepConfidential() {
		return session.ParseKeyed(sdp)
	}
	return session.Parse(sdp)
}

// connect points the voice and floor control at a description from the device, and narrows ours to what is in use.
func (l *leg) connect(remote session.Description, host netip.Addr, offered bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.paths.Check(remote); err != nil {
		return unacceptable(err)
	}
	if l.encrypted && remote.Floor != nil && len(remote.Floor.Keys) == 0 {
		return unacceptable(mediapath.ErrDowngrade)
	}
	// Connecting the voice starts the reading, and the first packets may be waiting already.
	if !l.paths.Voice.Destination().IsValid() {
		if err := l.paths.Connect(remote, host, offered); err != nil {
			return unacceptable(err)
		}
	}
	format, ok := l.audio.Connect(remote.Audio, host, remote.Formats)
	if !ok {
		return rejection{status: 488, text: "no voice codec in common"}
	}
	if err := l.paths.Connect(remote, host, offered); err != nil {
		return unacceptable(err)
	}
	l.encrypted = l.paths.Voice.Encrypted() && (remote.Floor == nil || l.paths.Floor.Encrypted())
	l.local.Formats, l.local.Floor = append(l.local.Formats[:0:0], format), nil
	if offered {
		l.local = l.local.Answering(remote)
	}
	if theirs := remote.Floor; theirs != nil {
		l.local.Floor = l.floorTerms(theirs.Queueing, theirs.Priority)
		if theirs.SSRC != nil {
			l.local.Floor.SSRC = &l.floor.ssrc
		}
		l.floor.connect(*theirs, l.local.Floor.Priority)
	}
	return nil
}

func (l *leg) isEncrypted() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.encrypted
}

func (l *leg) floorTerms(queueing bool, priority uint8) *session.Floor {
	user := l.device.account.Load().User
	return &session.Floor{
		Address:  netip.AddrPortFrom(l.local.Audio.Addr(), l.floor.socket.Port()),
		Queueing: queueing, Priority: min(priority, max(user.MaxPriority, user.Priority)),
	}
}

// sdp is our description. implicit says that a floor request in the offer being answered was taken up.
func (l *leg) sdp(implicit bool) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	local := l.paths.Describe(l.local)
	if local.Floor != nil {
		local.Floor.ImplicitRequest = implicit
	}
	return l.origin.Marshal(local)
}
