package engine

import (
	"cmp"
	"context"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
	"downloader/install"
)

// Tags reports each term of the databases named, or of all, with what it selects.
func (e *Engine) Tags(ctx context.Context, only []string) (Result, error) {
	p := e.newPass()
	if err := p.readListings(ctx, only); err != nil {
		return Result{}, err
	}
	result := p.report()
	for _, d := range p.databases.Selected() {
		if d.Condition == catalog.Read {
			for _, term := range explain.Terms(d) {
				p.emit(*term)
			}
		}
	}
	return result, nil
}

// Why reports who claims a path, what the filter says, and what the next run would do with it.
func (e *Engine) Why(ctx context.Context, typed string) (Result, error) {
	defer e.relayWarnings()
	name, err := e.cardPath(typed)
	if err != nil {
		return Result{}, err
	}
	p := e.newPass()
	result, err := p.lookAtEverything(ctx)
	if err != nil {
		return result, err
	}
	asked, _, err := e.holdsOn([]string{name})
	if err != nil {
		return result, err
	}
	claims, err := explain.Claims(name, p.databases.Sources(), e.Card)
	emit, held := sinkOf(e.Emit), p.surveyor.Held()(install.Location{Path: name}, asked[0].Tangle)
	for _, claim := range claims {
		emit(claim)
	}
	emit(event.Fate{Path: name, Status: explain.Fate(ctx, name, held, claims, p.planned, p.databases.Sources(), e.Card)})
	return result, err
}

// Search finds the terms and paths that hold every word, ignoring case, and says of each
// whether it is installed or what leaves it out. The Result has what holds them and can be added.
func (e *Engine) Search(ctx context.Context, words []string) ([]event.Match, Result, error) {
	defer e.relayWarnings()
	p := e.newPass()
	result, err := p.lookAtEverything(ctx)
	if err != nil {
		return nil, result, err
	}
	matches, err := explain.Search(words, p.databases, p.planned, e.Card)
	result.Available = append(Known(e.Config, words), explain.Plugins(words, p.databases, e.Config.BasePath)...)
	return matches, result, err
}

// Known lists the well-known databases that hold every word, by category. c says which are set up, and may be nil.
func Known(c *config.Config, words []string) []event.Available {
	return explain.Known(words, cmp.Or(c, &config.Config{}))
}

// lookAtEverything is look with every listing read. Of a plan's many events, it passes on only trouble with loading.
func (p *pass) lookAtEverything(ctx context.Context) (Result, error) {
	if err := p.recall(nil); err != nil {
		return Result{}, err
	}
	p.databases.DistrustListings()
	emit := p.emit
	p.emit = func(ev event.Event) {
		switch ev.(type) {
		case event.DatabaseFail, event.ArchiveFail, event.Warning, event.Debug:
			emit(ev)
		}
	}
	return p.look(ctx)
}
