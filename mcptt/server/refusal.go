package server

import (
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// rejection is a failure with its SIP status, and the warning code of TS 24.379 clause 4.4 where there is one.
type rejection struct {
	status int
	code   int
	text   string
	info   *body.Info
	header sip.Header
}

func (r rejection) Error() string { return r.text }

var rejections = map[mcptt.Refusal]rejection{
	mcptt.ErrUnknownUser:         {status: 404, code: 141},
	mcptt.ErrUnknownDevice:       {status: 404},
	mcptt.ErrNotSignedIn:         {status: 403, code: 101},
	mcptt.ErrStunned:             {status: 403, code: 100},
	mcptt.ErrKilled:              {status: 403, code: 101},
	mcptt.ErrUnknownGroup:        {status: 404, code: 113},
	mcptt.ErrNotMember:           {status: 403, code: 116},
	mcptt.ErrNotAffiliated:       {status: 403, code: 120},
	mcptt.ErrOutsideArea:         {status: 403, code: 121},
	mcptt.ErrTooManyAffiliations: {status: 486, code: 102},
	mcptt.ErrUnencrypted:         {status: 488},
	mcptt.ErrPrearranged:         {status: 404, code: 117},
	mcptt.ErrChat:                {status: 404, code: 118},
	mcptt.ErrMayNotStart:         {status: 403, code: 119},
	mcptt.ErrListenOnly:          {status: 403, code: 119},
	mcptt.ErrNotInCall:           {status: 481},
	mcptt.ErrNothingStands:       {status: 404},
	mcptt.ErrNotWaiting:          {status: 481},
	mcptt.ErrTooManyCalls:        {status: 486, code: 103},
	mcptt.ErrNoCapacity:          {status: 503},
	mcptt.ErrNoEmergencyRight:    {status: 403, code: 100, info: &body.Info{Emergency: new(false)}},
	mcptt.ErrNoPerilRight:        {status: 403, code: 100, info: &body.Info{ImminentPeril: new(false)}},
	mcptt.ErrNoAlertRight:        {status: 403, code: 100, info: &body.Info{Alert: new(false)}},
	mcptt.ErrTooManyAlerts:       {status: 503},
	mcptt.ErrNoCancelRight:       {status: 403, code: 100, info: &body.Info{Emergency: new(true)}},
	mcptt.ErrNoPerilCancelRight:  {status: 403, code: 100, info: &body.Info{ImminentPeril: new(true)}},
	mcptt.ErrNoAlertCancelRight:  {status: 403, code: 100, info: &body.Info{Alert: new(true)}},
	mcptt.ErrNoEndRight:          {status: 403, code: 100},
	mcptt.ErrNoBroadcastRight:    {status: 403, code: 119},
	mcptt.ErrNoPrivateRight:      {status: 403, code: 107},
	mcptt.ErrTooManyPrivateCalls: {status: 486, code: 124},
	mcptt.ErrNoDispatcher:        {status: 403, code: 145},
	mcptt.ErrNoControlRight:      {status: 403, code: 100},
	mcptt.ErrNoAmbientRight:      {status: 403, code: 154},
	mcptt.ErrNoTapRight:          {status: 403, code: 100},
	mcptt.ErrNoWatchRight:        {status: 403, code: 138},
	mcptt.ErrWatchingBroadcast:   {status: 403, code: 105},
	mcptt.ErrNoPreferenceRight:   {status: 403, code: 100},
	mcptt.ErrNoRegroupRight:      {status: 403, code: 160},
	mcptt.ErrNoRemoveRight:       {status: 403, code: 161},
	mcptt.ErrBadRegroup:          {status: 400},
	mcptt.ErrBadArea:             {status: 400},
	mcptt.ErrRegroupPriority:     {status: 403, code: 160},
	mcptt.ErrIDInUse:             {status: 403, code: 165},
	mcptt.ErrRegrouped:           {status: 403, code: 148},
	mcptt.ErrClosedGroup:         {status: 403, code: 160},
	mcptt.ErrTooManyRegroups:     {status: 503},
	mcptt.ErrEmergencyStands:     {status: 403, code: 161},
	mcptt.ErrUnreachable:         {status: 480, code: 146},
	mcptt.ErrShuttingDown:        {status: 503},
}

// endings answer an INVITE whose leg ends first. The status is also the cause in a BYE or a CANCEL.
var endings = map[mcptt.EndReason]rejection{
	mcptt.EndHangTime:          {status: 480},
	mcptt.EndDeserted:          {status: 480},
	mcptt.EndDeaffiliated:      {status: 403, code: 120},
	mcptt.EndReplaced:          {status: 487},
	mcptt.EndHungUp:            {status: 480},
	mcptt.EndDeclined:          {status: 480, code: 110},
	mcptt.EndNoAnswer:          {status: 480},
	mcptt.EndAnsweredElsewhere: {status: 480},
	mcptt.EndShutdown:          {status: 503},
	mcptt.EndAbandoned:         {status: 480, code: 112},
	mcptt.EndMaxDuration:       {status: 480},
	mcptt.EndInitiatorLeft:     {status: 480},
	mcptt.EndTooFew:            {status: 480},
	mcptt.EndFinished:          {status: 480},
	mcptt.EndOutranked:         {status: 486},
	mcptt.EndPreempted:         {status: 503},
	mcptt.EndNoCapacity:        {status: 503},
	mcptt.EndRegrouped:         {status: 403, code: 148},
	mcptt.EndGroupRemoved:      {status: 404, code: 113},
	mcptt.EndOrdered:           {status: 403, code: 100},
	mcptt.EndUnencrypted:       {status: 488},
	mcptt.EndDisabled:          {status: 403, code: 100},
}

// released is the cause of a leg that the core ended.
type released mcptt.EndReason

func (r released) Error() string { return string(r) }

// ReasonCode follows RFC 4411 for a pre-emption, and RFC 3326 otherwise: 200 there says that no call was missed.
func (r released) ReasonCode() string {
	switch reason := mcptt.EndReason(r); reason {
	case mcptt.EndPreempted, mcptt.EndOutranked:
		return "preemption;cause=1"
	case mcptt.EndAnsweredElsewhere, mcptt.EndReplaced:
		return "SIP;cause=200"
	default:
		return fmt.Sprint("SIP;cause=", rejectionFor(r).status)
	}
}

func rejectionFor(err error) rejection {
	r, found := errors.AsType[rejection](err)
	if refusal, ok := errors.AsType[mcptt.Refusal](err); ok {
		r, found = rejections[refusal]
	}
	if reason, ok := errors.AsType[released](err); ok {
		r, found = endings[mcptt.EndReason(reason)]
	}
	if !found {
		r.status = 500
	}
	return r
}

func (s *Server) refuse(in *sipstack.Incoming, err error) {
	if errors.Is(err, errSuperseded) {
		return
	}
	r := rejectionFor(err)
	s.config.Log.Info("request refused", zap.Stringer("method", in.Method), zap.String("user", in.From().Address.User),
		zap.Stringer("from", in.Flow.Remote), zap.Int("status", r.status), zap.Error(err))
	headers := []sip.Header{s.warning(r.code, err.Error())}
	if r.header != nil {
		headers = append(headers, r.header)
	}
	in.Send(in.Response(r.status, body.Body{Info: r.info}, headers...))
}

func (s *Server) warning(code int, text string) sip.Header {
	text = strings.ToValidUTF8(text[:min(len(text), 200)], "")
	if code != 0 {
		text = fmt.Sprint(code, " ", text)
	}
	return sip.NewHeader("Warning", fmt.Sprintf(`399 %s "%s"`, s.config.Domain, sipstack.Quotable(text)))
}
