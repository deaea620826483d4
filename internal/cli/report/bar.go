package report

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"

	"downloader/engine/event"
	"downloader/internal/names/text"
)

const (
	rateWindow   = 8 * time.Second
	widestFigure = len("999 MB/999 MB 999 MB/s 9m59s")
	widestBar    = 30
)

// A bar is the state of the progress line. The library draws the gauge; the figures are
// worded here, because its own do not fit 40 columns.
type bar struct {
	event.Progress
	samples []sample // over the last rateWindow
	line    string
}

type sample struct {
	at   time.Time
	done int64
}

func newBar(p event.Progress) *bar { return &bar{Progress: p, samples: []sample{{time.Now(), p.Done}}} }

func (b *bar) sample(now time.Time) {
	for len(b.samples) > 1 && now.Sub(b.samples[0].at) > rateWindow {
		b.samples = b.samples[1:]
	}
	b.samples = append(b.samples, sample{now, b.Done})
}

// figures are the bytes, the rate and the time left.
func (b *bar) figures() string {
	first, last := b.samples[0], b.samples[len(b.samples)-1]
	rate, left := 0.0, "--"
	if last.done > first.done {
		rate = float64(last.done-first.done) / last.at.Sub(first.at).Seconds()
		seconds := min(float64(b.Total-b.Done)/rate, 1e9)
		left = span(time.Duration(seconds) * time.Second)
		if seconds < 10 {
			left = fmt.Sprintf("%ds", int(seconds)+1)
		}
	}
	return fmt.Sprintf("%s/%s %s/s %s", text.Bytes(b.Done), text.Bytes(b.Total), text.Bytes(int64(rate)), left)
}

func (b *bar) render(width int) {
	const percent, frame = len("100% "), len("[] ")
	label, room := "", width-widestFigure-frame
	wide := room >= len(b.Activity)+percent+12
	if wide {
		label, room = b.Activity+" ", room-len(b.Activity)-1-percent
	}
	gauge := progressbar.NewOptions64(b.Total,
		progressbar.OptionSetWriter(io.Discard),
		progressbar.OptionSetWidth(min(max(room, 1), widestBar)),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetElapsedTime(false),
		progressbar.OptionSetRenderBlankState(true),
		// The device's console has no block characters.
		progressbar.OptionSetTheme(progressbar.Theme{Saucer: "#", SaucerPadding: ".", BarStart: "[", BarEnd: "]"}),
	)
	_ = gauge.Set64(b.Done) // It fails only past the total.
	done, drawn, _ := strings.Cut(strings.TrimSpace(gauge.String()), " ")
	if wide {
		label += fmt.Sprintf("%4s ", done)
	}
	b.line = label + drawn + " " + b.figures()
	b.line = b.line[:min(len(b.line), width)]
}
