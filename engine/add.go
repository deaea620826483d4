package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/identify"
	"downloader/install"
	"downloader/internal/names/exclude"
	"downloader/internal/names/relpath"
)

// AddOptions are the choices that go with what is to be added. The zero value makes none.
type AddOptions struct {
	// Filter and PublicKey replace those of a drop-in. Only such a key can replace one that is set up.
	Filter    *string
	PublicKey string

	Into        string   // the section's target_folder
	Assets      []string // globs that choose among the files of a GitHub release
	Unpack      bool
	Prereleases bool
}

// A Candidate is a section that could be set up, with what its filter selects.
// A package counts as one file of the size of its download, unless its contents are known.
type Candidate struct {
	config.Database
	What     string // what was found, in words
	Replaces string // the db_url that an Amended section had, if that changes
	Place    string // the folder or file that it goes to, if there is just one
	Files    int
	Bytes    int64
	SetUp    bool // the INI has it already, just so, and it was not measured
	NewKey   bool // the INI has it already, but for its PublicKey
	Amended  bool // the INI has it with another db_url, or with one item less in its list
}

// Examine is Identify with no choices but a filter and a key.
func (e *Engine) Examine(ctx context.Context, location string, filter *string, publicKey string) ([]Candidate, error) {
	return e.Identify(ctx, location, AddOptions{Filter: filter, PublicKey: publicKey})
}

// Identify works out what a name, a link or a path stands for, reads that as a run would, and changes nothing.
func (e *Engine) Identify(ctx context.Context, what string, options AddOptions) ([]Candidate, error) {
	p := e.newPass()
	into, err := e.targetFolder(options.Into)
	if err != nil {
		return nil, err
	}
	choices := identify.Choices{Into: into, Assets: exclude.OneALine(strings.Join(options.Assets, ",")), Unpack: options.Unpack, Prereleases: options.Prereleases}
	found, err := identify.Identifier{
		Choices: choices, Config: e.Config, Client: e.Client, Scratch: e.Card.Scratch(), Emit: p.emit,
		IsInstalled: func(id string) bool { return e.Card.Head.Databases[id] != nil },
	}.Identify(ctx, what)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	candidates := make([]Candidate, len(found))
	for i, f := range found {
		if candidates[i], err = e.candidate(f, options); err != nil {
			return nil, err
		}
		candidates[i].What = f.What
	}
	return candidates, p.measure(ctx, candidates, found)
}

// targetFolder takes a folder as a user types it, perhaps in full.
func (e *Engine) targetFolder(typed string) (string, error) {
	if typed == "" {
		return "", nil
	}
	inside, err := e.cardPath(typed + "/file")
	if err != nil {
		return "", fmt.Errorf("%s is not a folder under %s; name one such as _Other", typed, e.Config.BasePath)
	}
	if inside[0] == '.' || db.Protected(inside) {
		return "", fmt.Errorf("the folder %s is hidden or protected, so nothing may be installed there; name another", typed)
	}
	return path.Dir(inside), nil
}

func (e *Engine) candidate(f identify.Finding, options AddOptions) (Candidate, error) {
	asked := f.Section
	asked.PublicKey, asked.Filter = cmp.Or(options.PublicKey, asked.PublicKey), cmp.Or(options.Filter, asked.Filter)
	known, isKnown := e.Config.Database(asked.ID)
	if err := asked.Check(); err != nil {
		return Candidate{}, err
	}
	if !isKnown {
		if asked.Type != "" { // What a feed offers has none of the tags that a global filter asks for.
			asked.Filter = cmp.Or(asked.Filter, new(""))
		}
		return Candidate{Database: asked, Amended: f.Amends}, nil
	}
	if key := disagreement(known, asked, f.Amends, options); key != "" {
		return Candidate{}, fmt.Errorf("%s is already set up, with another %s; change that in %s, or uninstall it first", known.ID, key, cmp.Or(known.File, e.Config.Path))
	}
	switch {
	case f.Amends && known.URL != asked.URL:
		return Candidate{Database: asked, Amended: true, Replaces: known.URL}, nil
	case f.Amends:
		return Candidate{Database: asked, Amended: true}, nil
	case asked.PublicKey == "" || asked.PublicKey == known.PublicKey:
		return Candidate{Database: known, SetUp: true}, nil
	case options.PublicKey == "": // Whoever could forge the database could forge its drop-in too.
		return Candidate{}, fmt.Errorf("%s is already set up, with another public_key; if its maintainer has announced a new key, accept that with: %s", known.ID, catalog.AcceptKeyCommand(known.URL))
	}
	err := catalog.NoteKey(e.Card, known)
	known.PublicKey = asked.PublicKey
	return Candidate{Database: known, NewKey: true}, err
}

// disagreement names a key in which a section that is set up differs from what is asked for now, or is "".
// The user's own values stand against a publisher's, and against a choice that was not made.
func disagreement(known, asked config.Database, amends bool, options AddOptions) string {
	sameWords := func(a, b string) bool { return slices.Equal(strings.Fields(a), strings.Fields(b)) }
	switch {
	case known.Type != asked.Type:
		return "db_type"
	case !amends && known.URL != asked.URL && !identify.IsAt(known, asked.URL):
		return "db_url"
	case options.Filter != nil && (known.Filter == nil || !sameWords(*known.Filter, *options.Filter)):
		return "filter"
	case options.Into != "" && relpath.Folder(known.TargetFolder) != relpath.Folder(asked.TargetFolder):
		return "target_folder"
	case len(options.Assets) > 0 && !sameWords(known.Assets, asked.Assets):
		return "list of assets"
	case options.Unpack && !known.Unpack:
		return "value of unpack"
	case options.Prereleases && !known.Prereleases:
		return "value of prereleases"
	case known.ExtensionID != "" && asked.ExtensionID != "" && known.ExtensionID != asked.ExtensionID:
		return "extension_id"
	}
	return ""
}

// PlanAdd plans one new drop-in for the candidates that are not set up, and the edits for those that have a new key or are amended.
// Making a file touches neither the card's files nor its state, so even a ReadOnly Engine can apply a Plan without such edits.
func (e *Engine) PlanAdd(candidates []Candidate) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		var sections []config.Database
		var changes []event.Planned
		var writes []func() error
		for _, c := range candidates {
			if c.NewKey || c.Amended {
				edited, write, err := planned.changing(c)
				if err != nil {
					return err
				}
				changes, writes = append(changes, edited...), append(writes, write)
			} else if !c.SetUp {
				sections = append(sections, c.Database)
			}
		}
		planned.needsNoLock = writes == nil
		if sections != nil {
			created, write, err := planned.creating(sections)
			if err != nil {
				return err
			}
			changes, writes = append(changes, created...), append(writes, write)
		}
		planned.describe = p.describing(changes...)
		planned.apply = func(context.Context) (_ Result, err error) {
			for _, write := range writes {
				err = errors.Join(err, write())
			}
			return Result{}, err
		}
		return nil
	})
}

// creating is editing for a new drop-in, and for the main INI that it may need first.
func (p *Plan) creating(sections []config.Database) (changes []event.Planned, write func() error, err error) {
	e := p.engine
	dropIn, err := e.Config.With(sections)
	if err != nil {
		return nil, nil, err
	}
	p.inis = slices.Insert(p.inis, 0, dropIn.Path)
	first, starts := e.Config.Starting(sections)
	if starts {
		p.inis = append(p.inis, first.Path)
		changes = append(changes, event.Planned{Action: "edit", Path: first.Path, Reason: "a new INI, without the default database"})
	}
	return append(changes, event.Planned{Action: "edit", Path: dropIn.Path, Reason: "a new drop-in"}), func() error {
		defer e.reloadDatabases()
		if starts {
			if err := install.CreateFile(first.Path, first.Content); err != nil {
				return err
			}
		}
		if dropIn.Private {
			return install.CreatePrivateFile(dropIn.Path, dropIn.Content)
		}
		return install.CreateFile(dropIn.Path, dropIn.Content)
	}, nil
}

// changing is editing for a section that is set up.
func (p *Plan) changing(c Candidate) ([]event.Planned, func() error, error) {
	e, reason := p.engine, "sets public_key"
	if c.Amended {
		reason = "adds " + c.What
	}
	changes, write, err := p.editing(reason, func() ([]config.Edit, error) {
		edit, err := e.Config.WithChanged(c.Database)
		return []config.Edit{edit}, err
	})
	return changes, func() error {
		if before, _ := e.Config.Database(c.ID); before.PublicKey != c.PublicKey {
			if err := cmp.Or(catalog.NoteKey(e.Card, before), e.Card.Save()); err != nil {
				return err
			}
		}
		return write()
	}, err
}
