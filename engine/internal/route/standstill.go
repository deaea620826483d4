package route

import (
	"sync/atomic"
	"time"
)

const (
	standstillTime = 5 * time.Second
	bulkySize      = smallBytes / mostSetAside // above it, fewer than can be set aside would fill a lane
	mostSetAside   = 12                        // each keeps a file open, and may yet want a stream
)

// A siding lets large downloads give up their place in the lane while nothing arrives. A few that
// hang or are turned away would otherwise keep the healthy ones from being asked for, until their host is given up.
type siding struct{ taken atomic.Int32 }

// watch calls makeWay once progress has stood still, if there is room. The caller must stop it.
func (s *siding) watch(progress func() int64, makeWay func()) (stop func()) {
	ended := make(chan struct{})
	go func() {
		for before := progress(); ; {
			select {
			case <-ended:
				return
			case <-time.After(standstillTime):
			}
			now := progress()
			if now == before && s.enter() {
				makeWay()
				<-ended
				s.taken.Add(-1)
				return
			}
			before = now
		}
	}()
	return func() { close(ended) }
}

func (s *siding) enter() bool {
	if s.taken.Add(1) > mostSetAside {
		s.taken.Add(-1)
		return false
	}
	return true
}
