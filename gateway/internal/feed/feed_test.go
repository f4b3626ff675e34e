package feed

import (
	"errors"
	"testing"
)

func TestReaderKeepsItsPlaceForTheFeedsWholeLength(t *testing.T) {
	f := New()
	for i := range length + 5 {
		f.Publish(i+1, nil)
	}
	if events, _, err := f.After(5); err != nil || events[0].What != 6 || events[0].Seq != 6 {
		t.Errorf("the oldest event is lost: %v", err)
	}
	if _, _, err := f.After(4); !errors.Is(err, errTooOld) {
		t.Errorf("a reader that was overtaken got %v", err)
	}
	_, more, _ := f.After(length + 5)
	f.Publish(0, nil)
	select {
	case <-more:
	default:
		t.Error("a waiting reader was not woken")
	}
}
