package plan

import (
	"testing"
	"time"

	"downloader/install"
)

func TestAHeadStartLapsesAfterADay(t *testing.T) {
	began, at := time.Now(), install.Location{Path: "new"}
	history := func(yield func(*install.Record, error) bool) {
		yield(&install.Record{Number: 7, Time: began, Changes: []install.Change{{Location: at}}}, nil)
	}
	if h := HeadStartSince(history, 7, began.Add(time.Hour)); h.Since != 7 || !h.Placeholders[at] {
		t.Errorf("after an hour it is %+v", h)
	}
	if h := HeadStartSince(history, 7, began.Add(25*time.Hour)); h.Since != 0 || h.Placeholders[at] {
		t.Errorf("after a day it is %+v", h)
	}
}
