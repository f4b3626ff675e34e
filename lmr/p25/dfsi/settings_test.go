package dfsi

import (
	"errors"
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

func TestValidateNamesTheWrongKey(t *testing.T) {
	station := func(s *Settings) { s.Role, s.Remote, s.Listen = roleStation, "any", ":7000" }
	for _, c := range []struct {
		change func(*Settings)
		keys   []string
	}{
		{func(*Settings) {}, nil},
		{station, nil},
		{func(s *Settings) { station(s); s.Remote = "" }, []string{"remote"}},
		{func(s *Settings) { station(s); s.Remote, s.Listen = "", "127.0.0.1:7000" }, nil},
		{func(s *Settings) { s.Remote, s.Listen = "site.example.org:7000", "[::]:0" }, nil},
		{func(s *Settings) { s.Remote = "" }, []string{"remote"}},
		{func(s *Settings) { s.Remote = "192.0.2.1" }, []string{"remote"}},
		{func(s *Settings) { s.Remote = "192.0.2.1:0" }, []string{"remote"}},
		{func(s *Settings) { s.Remote = "192.0.2.300:7000" }, []string{"remote"}},
		{func(s *Settings) { s.Remote = "0.0.0.0:7000" }, []string{"remote"}},
		{func(s *Settings) { s.Listen = ":70000" }, []string{"listen"}},
		{func(s *Settings) { s.Role = "console" }, []string{"role"}},
		{func(s *Settings) { s.VoicePort, s.Voice, s.NAC = -1, lmr.PCMA, 0x1000 }, []string{"voice_port", "voice", "nac"}},
		{func(s *Settings) { s.Heartbeat, s.Channel = 1500*time.Millisecond, 256 }, []string{"heartbeat", "channel"}},
		{func(s *Settings) { station(s); s.Listen, s.Remote, s.Channel = "", "192.0.2.1:7000", 1 }, []string{"listen", "remote", "channel"}},
	} {
		settings := NewSettings()
		settings.Remote = "192.0.2.1:7000"
		c.change(settings)
		linktest.Equal(t, "keys", linktest.Blamed(t, settings), c.keys)
	}
}

func TestPortInUseNamesItsKeyAndLeavesNothingOpen(t *testing.T) {
	free := linktest.FreeAddress(t)
	taken := linktest.Listen(t, free.Addr().String()+":0").Address()
	for key, settings := range map[string]Settings{
		"listen":     {Listen: taken.String()},
		"voice_port": {Listen: free.String(), VoicePort: int(taken.Port())},
	} {
		settings.Role, settings.Voice, settings.Heartbeat = roleStation, lmr.IMBE, time.Second
		_, err := settings.Open(linktest.NewRecorder(t))
		problem, _ := errors.AsType[lmr.SettingError](err)
		linktest.Equal(t, "key", problem.Key, key)
	}
	linktest.Listen(t, free.String())
}

func TestFieldNote1CloseUnkeysAndDisconnects(t *testing.T) {
	s := openHost(t)
	linktest.Must(t, s.link.Send(lmr.TalkStart{Talk: mayday}))
	linktest.Must(t, s.link.SendFrame(lmr.Frame{Codec: lmr.IMBE, Data: imbe(1)[0]}))
	linktest.Must(t, s.link.Close())
	var packets [][]byte
	for count(t, packets, wire.EndOfStream) < endCopies {
		packet, _ := s.voice.Read()
		packets = append(packets, packet)
	}
	linktest.Equal(t, "talk", heard(t, 1, packets)[0].Talk, mayday)
	for message := []byte{0}; wire.MessageID(message[0]) != wire.Disconnect; {
		message, _ = s.control.Read()
	}
	linktest.Equal(t, "after Close", s.link.Send(lmr.TalkStart{Talk: mayday}), net.ErrClosed)
}

func TestVoiceIsMarkedEFAndControlAF41(t *testing.T) {
	s := openHost(t)
	for _, socket := range []*linktest.Socket{s.voice, s.control} {
		raw, err := socket.Conn.SyscallConn()
		linktest.Must(t, err)
		linktest.Must(t, raw.Control(func(fd uintptr) {
			linktest.Must(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1))
		}))
	}
	linktest.Must(t, s.link.Send(lmr.TalkStart{Talk: engine}))
	linktest.Must(t, s.link.Close())
	for socket, want := range map[*linktest.Socket]byte{s.voice: 46, s.control: 34} {
		control := make([]byte, 64)
		linktest.Must(t, socket.Conn.SetReadDeadline(time.Now().Add(linktest.Patience)))
		_, size, _, _, err := socket.Conn.ReadMsgUDP(make([]byte, 256), control)
		linktest.Must(t, err)
		messages, err := unix.ParseSocketControlMessage(control[:size])
		linktest.Must(t, err)
		linktest.Equal(t, "DSCP", messages[0].Data[0]>>2, want)
	}
}
