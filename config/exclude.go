package config

import (
	"fmt"
	"strings"

	"downloader/internal/names/exclude"
	"downloader/internal/names/ini"
)

const excludeKey = "exclude"

// addGlobs adds the lines of a value to a list, so that a repeated key loses none.
func addGlobs(list *string, value string) {
	for line := range strings.Lines(value) {
		if line = ini.Unquote(line); line != "" {
			*list = strings.TrimPrefix(*list+"\n"+line, "\n")
		}
	}
}

// checkGlobs refuses the whole configuration for a bad one, as skipping it would install what it was meant to keep away.
func checkGlobs(file ini.File) error {
	for _, s := range file.Sections {
		for _, p := range s.Pairs {
			if p.Key != excludeKey {
				continue
			}
			var list string
			addGlobs(&list, p.Value)
			if _, err := exclude.Parse(list); err != nil {
				return fmt.Errorf("%s: %s: %w", p.Position, p.Key, err)
			}
		}
	}
	return nil
}
