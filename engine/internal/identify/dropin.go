package identify

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/url"
	"path"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/fetch"
	"downloader/formats"
	"downloader/internal/address"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/text"
)

const (
	maxOfferBytes     = 1 << 20
	maxOfferDatabases = 100
)

func isINI(m formats.Member) bool { return strings.EqualFold(path.Ext(m.Name), ".ini") }

// isNote reports whether a member is of a kind that publishers pack beside a drop-in, for people to read.
func isNote(m formats.Member) bool {
	return slices.Contains([]string{"", ".txt", ".md", ".url", ".pdf"}, strings.ToLower(path.Ext(m.Name)))
}

// dropIn returns the databases of a drop-in, or of those in a zip that has little else. With no Finding,
// it is none, and the error says why not if it was meant to be one.
func (i Identifier) dropIn(ctx context.Context, s *specimen) ([]Finding, error) {
	offered, ignored, err := s.offers()
	if offered == nil || err != nil {
		return nil, err
	}
	for _, key := range ignored {
		i.Emit.Warnf("add", "the drop-in's key %q is left out, as a publisher may not set it", text.Shorten(key))
	}
	err = i.resolveOffer(ctx, offered, s.at, s.reach)
	found := make([]Finding, len(offered))
	for at, section := range offered {
		found[at] = i.database(section, "a drop-in INI")
	}
	return found, err
}

func (s *specimen) offers() (offered []config.Database, ignored []string, err error) {
	if s.size > maxOfferBytes || s.format != "" && s.format != filetype.Zip {
		return nil, nil, nil
	}
	if s.format == "" {
		raw, err := io.ReadAll(io.NewSectionReader(s, 0, s.size))
		if err == nil {
			offered, ignored, err = config.ParseOffer(s.name(), raw)
		}
		if s.kind() != textFile || !isINI(formats.Member{Name: s.name()}) { // Its error would quote whatever the file holds.
			err = nil
		}
		return offered, ignored, err
	}
	files := slices.DeleteFunc(s.files(), isNote)
	if slices.ContainsFunc(files, func(m formats.Member) bool { return !isINI(m) }) || len(files) > maxOfferDatabases {
		return nil, nil, nil
	}
	for _, member := range files {
		raw, err := s.read(member, maxOfferBytes)
		if err != nil || !bytes.Contains(bytes.ToLower(text.Plain(raw)), []byte("db_url")) { // A zip of presets has INIs too.
			return nil, nil, err
		}
		more, keys, err := config.ParseOffer(text.Shorten(member.Name), raw)
		if err != nil {
			return nil, nil, err
		}
		for _, section := range more {
			if at := slices.IndexFunc(offered, func(d config.Database) bool { return d.ID == section.ID }); at >= 0 {
				return nil, nil, fmt.Errorf("it has several drop-ins for %s; unpack it, and add the one that you want", text.Shorten(section.ID))
			}
		}
		offered, ignored = append(offered, more...), append(ignored, keys...)
	}
	return offered, ignored, nil
}

// resolveOffer makes each db_url absolute, and holds it to the address rule, since a run trusts
// whatever the INI names. Only a request shows where a name or a redirect leads.
func (i Identifier) resolveOffer(ctx context.Context, offered []config.Database, ini *url.URL, reach address.Reach) error {
	if len(offered) > maxOfferDatabases {
		return fmt.Errorf("the drop-in names %d databases, past the limit of %d", len(offered), maxOfferDatabases)
	}
	for at, d := range offered {
		named, err := address.Parse(d.URL)
		if err == nil {
			if named = ini.ResolveReference(named); named.User == nil && address.SameOrigin(named, ini) {
				named.User = ini.User
			}
			offered[at].URL, err = AsWritten(named), address.Check(named, reach)
		}
		if err == nil {
			var body io.ReadCloser
			if body, err = i.Client.Get(ctx, fetch.Request{URL: named.String(), Reach: reach, Database: true}, db.MaxBytes, i.Scratch); err == nil {
				err = body.Close()
			}
		}
		if err != nil {
			return fmt.Errorf("the drop-in's db_url for %s cannot be used: %w", text.Shorten(d.ID), err)
		}
	}
	return nil
}
