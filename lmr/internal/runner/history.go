package runner

import (
	"fmt"
	"strings"
	"time"

	"crosspatch/lmr"
)

const historyLength = 16

// history keeps a link's last messages for an installer to read.
type history struct {
	entries [historyLength]entry
	count   int
}

type entry struct {
	at        time.Time
	direction string
	message   lmr.Message
}

func (h *history) add(now time.Time, direction string, message lmr.Message) {
	h.entries[h.count%historyLength] = entry{now, direction, message}
	h.count++
}

func (h *history) lines() (lines []string) {
	for index := max(0, h.count-historyLength); index < h.count; index++ {
		e := h.entries[index%historyLength]
		name := strings.TrimPrefix(fmt.Sprintf("%T", e.message), "lmr.")
		lines = append(lines, fmt.Sprintf("%s %s %s %+v", e.at.Format("15:04:05.000"), e.direction, name, e.message))
	}
	return lines
}
