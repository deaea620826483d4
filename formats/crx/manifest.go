package crx

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/formats"
	"downloader/internal/names/versions"
)

const maxManifestBytes = 1 << 20

// A Manifest is the part of manifest.json that matters for installing.
type Manifest struct {
	Name          string `json:"name"`
	Version       string `json:"version"`
	Format        int    `json:"manifest_version"`
	DefaultLocale string `json:"default_locale"`
	LeastBrowser  string `json:"minimum_chrome_version"`
}

// ReadManifest reads a manifest.json, with the liberties that Chromium allows in one.
func ReadManifest(body io.Reader) (m Manifest, err error) {
	if err := readLenient(body, &m); err != nil {
		return m, fmt.Errorf("its manifest.json is invalid: %w", err)
	}
	if _, err := versions.ParseDotted(m.Version); err != nil {
		return m, fmt.Errorf("its manifest.json is invalid: version %w", err)
	}
	return m, nil
}

func manifestOf(archive formats.Archive) (m Manifest, err error) {
	found, err := readMember(archive, "manifest.json", func(body io.Reader) (err error) {
		m, err = ReadManifest(body)
		return err
	})
	if !found {
		return m, errors.New("it has no manifest.json at its root")
	}
	if key, translated := strings.CutPrefix(m.Name, "__MSG_"); translated {
		var messages map[string]struct {
			Message string `json:"message"`
		}
		// The name is only shown, so without its translation it stays as it is.
		_, _ = readMember(archive, "_locales/"+m.DefaultLocale+"/messages.json", func(body io.Reader) error { return readLenient(body, &messages) })
		for name, entry := range messages {
			if strings.EqualFold(name+"__", key) {
				m.Name = entry.Message
			}
		}
	}
	return m, err
}

func readMember(archive formats.Archive, name string, read func(io.Reader) error) (found bool, err error) {
	at := slices.IndexFunc(archive.Members(), func(m formats.Member) bool { return m.Name == name && m.Kind == formats.File })
	if at < 0 {
		return false, nil
	}
	return true, archive.Extract([]int{at}, func(_ []int, body io.Reader) error { return read(body) })
}

func readLenient(body io.Reader, into any) error {
	data, err := io.ReadAll(io.LimitReader(body, maxManifestBytes+1))
	if err != nil {
		return err
	}
	if len(data) > maxManifestBytes {
		return errors.New("it is past the limit of 1 MiB")
	}
	return json.Unmarshal(strict(bytes.TrimPrefix(data, []byte("\ufeff"))), into, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}

// strict turns comments, \x escapes and raw line ends in strings into standard JSON.
func strict(data []byte) (out []byte) {
	inString := false
	for len(data) > 0 {
		width := 1
		switch {
		case inString && bytes.HasPrefix(data, []byte(`\x`)):
			out, width = append(out, `\u00`...), 2
		case inString && data[0] == '\\':
			width = min(2, len(data))
			out = append(out, data[:width]...)
		case inString && (data[0] == '\n' || data[0] == '\r'):
			out = fmt.Appendf(out, `\u%04x`, data[0])
		case !inString && bytes.HasPrefix(data, []byte("//")):
			comment, _, _ := bytes.Cut(data, []byte("\n"))
			width = len(comment)
		case !inString && bytes.HasPrefix(data, []byte("/*")):
			end := bytes.Index(data[2:], []byte("*/"))
			if end < 0 {
				return append(out, data...)
			}
			out, width = append(out, ' '), end+4
		default:
			out, inString = append(out, data[0]), inString != (data[0] == '"')
		}
		data = data[width:]
	}
	return out
}

// ChromiumRefusal says why current Chromium would not install the package, or "".
func (p *Package) ChromiumRefusal() string {
	switch {
	case p.Format < 3:
		return "it is a CRX of version 2; signing it again as version 3 with the same key keeps its ID"
	case p.Manifest.Format < 3:
		return "its manifest_version is below 3"
	}
	return ""
}
