package report

import (
	"fmt"
	"strings"

	"downloader/internal/text"
)

// Paragraph is Printf for prose, which it breaks between words wherever the width is known.
func (r *Reporter) Paragraph(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	prose := text.Clean(fmt.Sprintf(format, args...))
	if r.console != nil && r.console.terminal != nil {
		prose = wrap(prose, r.console.width())
	} else if r.options.Columns > 0 {
		prose = wrap(prose, r.options.Columns-1)
	}
	for part := range strings.SplitSeq(prose, "\n") {
		r.write(line{part, answer})
	}
}
