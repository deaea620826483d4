package route

import (
	"cmp"
	"maps"
	"slices"

	"downloader/engine/internal/origin"
	"downloader/formats"
)

// longestSpan splits a large archive among a few streams, which also spreads the unpacking over the cores.
const longestSpan = 16 << 20

// A span is one range request and the members in it.
type span struct {
	start, end int64
	wanted     map[int]attempt
}

// joinSpans covers the wanted members with few ranges: it reads through a gap that costs less than a request.
func joinSpans(members []formats.Member, wanted map[int]attempt) []*span {
	var spans []*span
	var last *span
	for _, i := range slices.SortedFunc(maps.Keys(wanted), func(a, b int) int { return cmp.Compare(members[a].Start, members[b].Start) }) {
		m := members[i]
		// Members that share bytes must share a span, since each span has one reader.
		if last == nil || m.Start >= last.end && (m.Start-last.end > origin.RequestPrice || m.End-last.start > longestSpan) {
			last = &span{start: m.Start, wanted: map[int]attempt{}}
			spans = append(spans, last)
		}
		last.end, last.wanted[i] = max(last.end, m.End), wanted[i]
	}
	return spans
}
