package packages

import (
	"context"
	"errors"
	"strings"

	"downloader/config"
	"downloader/engine/internal/notify"
	"downloader/install"
)

// Installed lists the files and links that packages have on the drives that are present,
// of the databases that qualify.
func Installed(card *install.Card, qualifies func(database string) bool) (rows []install.Row, err error) {
	for _, id := range card.Sources() {
		if !IsSource(id) || !qualifies(id.Database) {
			continue
		}
		if _, err := card.Scan(id, func(row *install.Row) {
			if isInstalledFile(card, row) {
				rows = append(rows, *row)
			}
		}); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func isInstalledFile(card *install.Card, row *install.Row) bool {
	return row.Installed.Exists && !row.Folder && card.Present(row.Drive)
}

func only(id string) func(string) bool { return func(database string) bool { return database == id } }

// tangled returns the rest of a row's tangle that has this prefix, or "".
func tangled(row install.Row, prefix string) string {
	for _, name := range row.Tangle {
		if rest, found := strings.CutPrefix(name, prefix); found {
			return rest
		}
	}
	return ""
}

// FollowRenames corrects a package's rows for the files that the user has switched on or off by renaming them.
func FollowRenames(ctx context.Context, card *install.Card, rows []install.Row) {
	for i := range rows {
		for _, k := range kinds {
			rows[i].Location = k.renamed(ctx, card, rows[i].Location)
		}
	}
}

// A Derivation updates what follows from the packages that one database has on the card,
// such as a browser's list of extensions.
type Derivation struct {
	Card    *install.Card
	Section config.Database
	// Replace commits a derived file, or its removal if data is nil. A rollback has none,
	// since it restores such files along with the rest.
	Replace func(at install.Location, data []byte) error
	// Warn hears of what the user must do by hand. It may be nil.
	Warn func(message string)
}

// Run has every kind derive its files. The rows of the Card must be up to date.
func (d Derivation) Run() (failures error) {
	for _, k := range kinds {
		failures = errors.Join(failures, k.derive(d))
	}
	return failures
}

// DeriveAfterRollback brings in line what a rollback does not restore itself, which is a browser's registrations.
func DeriveAfterRollback(card *install.Card, sections []config.Database, emit notify.Sink) {
	warn := func(message string) { emit.Warnf("crx", "%s", message) }
	for _, section := range sections {
		if err := (Derivation{Card: card, Section: section, Warn: warn}).Run(); err != nil {
			warn(err.Error())
		}
	}
}

func observe(ctx context.Context, card *install.Card, at install.Location, depth install.Depth) install.Observation {
	return card.Observe(ctx, []install.Probe{{Location: at, Depth: depth}}, nil)[0]
}
