package engine

import "downloader/engine/internal/choice"

// The values of FilterLines.
type (
	// A FilterLine is one filter line of the INI while it is being changed.
	FilterLine = choice.Line
	// A FilterTerm is a tag under all its names, with how much of it a FilterLine keeps.
	FilterTerm = choice.Term
	// An Amount is a number of files and their size.
	Amount = choice.Amount
)
