package runner

import "crosspatch/lmr"

// outbox keeps a machine's reports, in order, until the machine is unlocked.
type outbox struct {
	reports []report
	voice   []byte // backs the frames' data
}

// report is a frame when its message is nil.
type report struct {
	message lmr.Message
	frame   lmr.Frame
}

func (o *outbox) Receive(message lmr.Message) {
	o.reports = append(o.reports, report{message: message})
}

func (o *outbox) ReceiveFrame(frame lmr.Frame) {
	if len(frame.Data) > 0 {
		start := len(o.voice)
		o.voice = append(o.voice, frame.Data...)
		frame.Data = o.voice[start:len(o.voice):len(o.voice)]
	}
	o.reports = append(o.reports, report{frame: frame})
}

func (o *outbox) deliver(receiver lmr.Receiver) {
	for _, r := range o.reports {
		if r.message != nil {
			receiver.Receive(r.message)
		} else {
			receiver.ReceiveFrame(r.frame)
		}
	}
	o.reports, o.voice = o.reports[:0], o.voice[:0]
}
