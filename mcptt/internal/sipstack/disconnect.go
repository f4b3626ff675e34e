package sipstack

import "errors"

// Disconnect ends a flow's connection, so that the next request dials anew. One whose packets have stopped arriving
// could otherwise stay for many minutes.
func (s *Stack) Disconnect(flow Flow) {
	s.streams.mu.Lock()
	defer s.streams.mu.Unlock()
	if c := s.streams.byFlow[flow.hop()]; c != nil {
		c.end(errors.New("it has stopped answering"))
	}
}
