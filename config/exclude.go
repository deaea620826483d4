package config

import (
	"fmt"
	"strings"

	"downloader/internal/names/exclude"
)

const excludeKey = "exclude"

// addGlobs adds the lines of a value to a list, so that a repeated key loses none.
func addGlobs(list *string, value string) {
	for line := range strings.Lines(value) {
		if line = unquote(line); line != "" {
			*list = strings.TrimPrefix(*list+"\n"+line, "\n")
		}
	}
}

// checkGlobs refuses the whole configuration for a bad one, as skipping it would install what it was meant to keep away.
func checkGlobs(sections []section) error {
	for _, s := range sections {
		for _, p := range s.pairs {
			if p.key != excludeKey {
				continue
			}
			var list string
			addGlobs(&list, p.value)
			if _, err := exclude.Parse(list); err != nil {
				return fmt.Errorf("%s: %s: %w", p.position, p.key, err)
			}
		}
	}
	return nil
}
