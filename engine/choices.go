package engine

import (
	"context"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/choice"
	"downloader/engine/internal/explain"
)

// FilterLines reads every database, and returns the INI's filter lines with the terms that each can switch.
func (e *Engine) FilterLines(ctx context.Context) ([]*choice.Line, Result, error) {
	databases, result, err := e.readListings(ctx, nil)
	if err != nil {
		return nil, result, err
	}
	var offers []choice.Database
	for _, d := range databases.Selected() {
		if d.Condition == catalog.Read {
			offers = append(offers, explain.Offer(d))
		}
	}
	lines, err := choice.Lines(e.Config.Filter, offers)
	return lines, result, err
}
