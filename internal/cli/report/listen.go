package report

import "downloader/engine/event"

// Listen has hear told of every event from now on, one at a time.
func (r *Reporter) Listen(hear event.Sink) {
	r.mu.Lock()
	defer r.mu.Unlock()
	earlier := r.options.Observe
	r.options.Observe = func(e event.Event) {
		if hear(e); earlier != nil {
			earlier(e)
		}
	}
}
