package config

import (
	"errors"
	"io/fs"
	"slices"

	"downloader/internal/names/text"
)

// An Edit is the new content of an INI.
type Edit struct {
	Path    string
	Content []byte
	Empty   bool // it is a drop-in with nothing left in it
}

// Without returns the edits that take databases out of the INI and its drop-ins.
// Every byte outside their sections stays, comments after a section's last key included.
func (c *Config) Without(ids []string) (edits []Edit, err error) {
	for _, path := range c.files {
		raw, err := readSmall(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		lines := text.Lines(raw)
		sections, err := parseINI(path, lines)
		if err != nil {
			return nil, err
		}
		edit := Edit{Path: path, Content: slices.Clone(raw)}
		for _, s := range slices.Backward(sections) {
			if slices.Contains(ids, s.name) && s.name != settingsSection && s.name != defaultSection {
				edit.Content = slices.Delete(edit.Content, lines[s.line-1].Start, lines[s.lastLine-1].End)
			}
		}
		edit.Empty = path != c.Path && !slices.ContainsFunc(text.Lines(edit.Content), func(l text.Line) bool { return trim(l.Text) != "" })
		if len(edit.Content) < len(raw) {
			edits = append(edits, edit)
		}
	}
	return edits, nil
}
