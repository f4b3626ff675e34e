package commission

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"
	"time"

	"crosspatch/hwtests/internal/rig"
)

//go:embed report.html
var pageText string

var page = template.Must(template.New("report").Parse(pageText))

// These match the drawing areas in report.html.
const (
	plotWidth   = 640.0
	levelHeight = 160.0
	levelFloor  = -80.0
	waveHeight  = 40.0
)

type tick struct {
	At    float64
	Label string
}

type span struct{ From, Width float64 }

type levelPlot struct {
	Line         string
	Aim          span
	Keyed, Busy  []span
	Times, Marks []tick
}

type speechPlot struct {
	Sent, Reply string
	Lost        float64
	Times       []tick
}

// WriteHTML writes the report as one page that needs no other file.
func (r *Report) WriteHTML(out io.Writer) error {
	return page.Execute(out, struct {
		*Report
		Level  *levelPlot
		Speech *speechPlot
	}{r, plotLevel(r.Readings), plotSpeech(r.speech)})
}

func timeTicks(length time.Duration) (ticks []tick) {
	step := 500 * time.Millisecond
	for _, longer := range []time.Duration{1, 2, 5, 10, 30, 60} {
		if length > 12*step {
			step = longer * time.Second
		}
	}
	for at := time.Duration(0); at <= length; at += step {
		ticks = append(ticks, tick{math.Round(plotWidth * float64(at) / float64(length)), fmt.Sprintf("%g s", at.Seconds())})
	}
	return ticks
}

func plotLevel(readings []Reading) *levelPlot {
	if len(readings) < 2 {
		return nil
	}
	height := func(level float64) float64 { return levelHeight * min(1, max(0, level/levelFloor)) }
	p := &levelPlot{
		Times: timeTicks(time.Duration(len(readings)) * readingPeriod),
		Aim:   span{height(targetLevel + levelMargin), height(targetLevel-levelMargin) - height(targetLevel+levelMargin)},
		Keyed: spansOf(readings, func(r Reading) bool { return r.Keyed }), Busy: spansOf(readings, func(r Reading) bool { return r.Busy }),
	}
	for level := 0; level >= levelFloor; level -= 20 {
		p.Marks = append(p.Marks, tick{height(float64(level)), fmt.Sprint(level)})
	}
	var line strings.Builder
	for index, reading := range readings {
		fmt.Fprintf(&line, "%.1f,%.1f ", plotWidth*float64(index)/float64(len(readings)), height(reading.Level))
	}
	p.Line = line.String()
	return p
}

func spansOf(readings []Reading, lit func(Reading) bool) (spans []span) {
	each := plotWidth / float64(len(readings))
	for index, reading := range readings {
		switch {
		case !lit(reading):
		case index > 0 && lit(readings[index-1]):
			spans[len(spans)-1].Width += each
		default:
			spans = append(spans, span{each * float64(index), each})
		}
	}
	return spans
}

func plotSpeech(pair speechPair) *speechPlot {
	length := max(pair.sent.Length(), pair.reply.Length()-pair.lag)
	if length <= 0 {
		return nil
	}
	// One scale for both, so that a difference in level shows.
	peak := 1.0
	for _, clip := range []rig.Clip{pair.sent, pair.reply} {
		for _, sample := range clip.PCM {
			peak = max(peak, math.Abs(float64(sample)))
		}
	}
	p := &speechPlot{Sent: waveform(pair.sent, 0, length, peak), Reply: waveform(pair.reply, pair.lag, length, peak), Times: timeTicks(length)}
	if pair.clipped > mostClipped {
		p.Lost = math.Round(plotWidth * float64(pair.clipped) / float64(length))
	}
	return p
}

// waveform is a path with one stroke for each column, over length from an offset into the clip.
func waveform(clip rig.Clip, offset, length time.Duration, peak float64) string {
	var path strings.Builder
	place := func(column int) int {
		return min(len(clip.PCM), max(0, int((offset.Seconds()+length.Seconds()*float64(column)/plotWidth)*rate)))
	}
	for column := range int(plotWidth) {
		var lowest, highest int16
		for _, sample := range clip.PCM[place(column):place(column+1)] {
			lowest, highest = min(lowest, sample), max(highest, sample)
		}
		if highest > lowest {
			fmt.Fprintf(&path, "M%d %.1fV%.1f", column, -waveHeight*float64(highest)/peak, -waveHeight*float64(lowest)/peak)
		}
	}
	return path.String()
}
