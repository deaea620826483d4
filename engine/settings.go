package engine

import (
	"context"
	"errors"
	"fmt"
	"os"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
	"downloader/internal/choice"
)

// The values of FilterLines.
type (
	// A FilterLine is one filter line of the INI while it is being changed.
	FilterLine = choice.Line
	// A FilterTerm is a tag under all its names, with how much of it a FilterLine keeps.
	FilterTerm = choice.Term
	// An Amount is a number of files and their size.
	Amount = choice.Amount
)

// FilterLines reads every database, and returns the INI's filter lines with the terms that each can switch.
func (e *Engine) FilterLines(ctx context.Context) ([]*FilterLine, Result, error) {
	p := e.newPass()
	if err := p.readListings(ctx, nil); err != nil {
		return nil, Result{}, err
	}
	var offers []choice.Database
	for _, d := range p.databases.Selected() {
		if d.Condition == catalog.Read {
			offers = append(offers, explain.Offer(d))
		}
	}
	lines, err := choice.Lines(e.Config.Filter, offers)
	return lines, p.report(), err
}

// PlanFilter plans to write the filter of a database, or the global one for "", into the INI. nil takes it out.
func (e *Engine) PlanFilter(database string, filter *string) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		if _, known := e.Config.Database(database); database != "" && !known {
			return fmt.Errorf("%w %q", ErrUnknownDatabase, database)
		}
		changes, write, err := planned.editing("sets the filter", func() ([]config.Edit, error) {
			edit, err := e.Config.WithFilter(database, filter)
			return []config.Edit{edit}, err
		})
		planned.describe = p.describing(changes...)
		planned.apply = func(context.Context) (Result, error) {
			err := write()
			if err == nil && database == "" {
				e.Config.Filter = filter
			}
			return Result{}, err
		}
		return err
	})
}

// editing adds edits of the settings to a Plan. It returns their description, and the function that
// writes them and reads the databases again. That works them out anew, so as to lose no edit made meanwhile.
func (p *Plan) editing(reason string, workOut func() ([]config.Edit, error)) (changes []event.Planned, write func() error, err error) {
	edits, err := workOut()
	for _, edit := range edits {
		p.inis = append(p.inis, edit.Path)
		changes = append(changes, event.Planned{Action: "edit", Path: edit.Path, Reason: reason})
	}
	return changes, func() error {
		edits, err := workOut()
		if err != nil {
			return err
		}
		for _, edit := range edits {
			if edit.Empty {
				err = errors.Join(err, p.engine.Card.RemoveFile(edit.Path))
			} else {
				err = errors.Join(err, p.engine.Card.WriteFile(edit.Path, edit.Content))
			}
			if edit.Private {
				_ = os.Chmod(edit.Path, 0o600) // Not every disk has modes.
			}
		}
		p.engine.reloadDatabases()
		return err
	}, err
}

// reloadDatabases leaves the rest of Config as the caller may have changed it. A mistake in the INI is for the next Open to report.
func (e *Engine) reloadDatabases() {
	if e.sources == nil {
		return
	}
	if fresh, err := config.Load(*e.sources); err == nil {
		e.Config.TakeDatabases(fresh)
	}
}
