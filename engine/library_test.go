package engine_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
	. "downloader/internal/dev/testworld"
)

func optionsOf(w *World) engine.Options {
	return engine.Options{ConfigPath: w.INI, BasePath: w.Card, Root: w.Root(), Getenv: func(name string) string { return w.Env[name] }}
}

func open(w *World, options engine.Options) *engine.Engine {
	e, err := engine.Open(w.Context(), options)
	w.Must(err)
	w.Cleanup(e.Close)
	return e
}

// succeeds takes what a use case returns.
func succeeds(w *World) func(engine.Result, error) {
	return func(result engine.Result, err error) {
		w.Helper()
		if err != nil || result.Failures > 0 {
			w.Fatalf("%+v, %v", result, err)
		}
	}
}

func TestASyncFromTheLibraryIsAWholeSync(t *testing.T) {
	w, files := world(t), Files{"a/x": "1"}
	w.PublishFiles(files)
	e := open(w, optionsOf(w))
	succeeds(w)(e.Sync(t.Context(), nil))
	w.Holds(files)
	if store := w.Contents(filepath.Join(w.Card, install.ConfigFolder, "downloader.json")); !strings.Contains(store, `"a/x"`) {
		t.Errorf("the original's store is %s", store)
	}
	if _, err := engine.Open(t.Context(), optionsOf(w)); !errors.Is(err, install.ErrLocked) {
		t.Errorf("a second Open: %v", err)
	}
	e.Close()
	w.Sync("doctor").Says("Succeeded 2")
	w.Sync("rollback")
	w.Holds(Files{})
}

func TestOneEngineServesAWholeErrand(t *testing.T) {
	w, ctx := world(t), t.Context()
	ok, first, extras := succeeds(w), Files{"a/x": "1"}, Files{"b/y": "2"}
	w.PublishFiles(first)
	w.Publish("extras", Database{Files: w.Loose(extras)})
	e := open(w, optionsOf(w))
	candidates, err := e.Examine(ctx, w.Site.URL+"/extras.json", nil, "")
	w.Must(err)
	adding, err := e.PlanAdd(candidates)
	w.Must(err)
	ok(adding.Apply(ctx))
	ok(e.Sync(ctx, nil))
	w.Holds(first.With(extras))

	w.PublishFiles(Files{"a/x": "changed"})
	ok(e.Sync(ctx, nil))
	ok(e.Rollback(ctx, nil))
	e.Config.AllowDelete = config.DeleteNothing
	ok(e.Uninstall(ctx, []string{"Extras"}, false))
	if e.Config.AllowDelete != config.DeleteNothing {
		t.Error("editing the INI undid the caller's own setting")
	}
	ok(e.Sync(ctx, nil))
	w.Holds(first)
	if _, err := os.Stat(adding.INIs()[0]); err == nil {
		t.Error("the drop-in is still there")
	}
}

func TestAPlanIsDescribedAndThenAppliedAsDescribed(t *testing.T) {
	w, ctx := world(t), t.Context()
	w.PublishFiles(Files{"a/x": "1"})
	var planned []string
	options := optionsOf(w)
	options.Emit = func(e event.Event) {
		if change, isChange := e.(event.Planned); isChange {
			planned = append(planned, change.Action+" "+change.Path)
		}
	}
	plan, err := open(w, options).PlanSync(ctx, nil)
	w.Must(err)
	succeeds(w)(plan.Describe(ctx))
	w.Holds(Files{})
	if !slices.Equal(planned, []string{"add a/x", "add a/"}) {
		t.Errorf("the plan is %q", planned)
	}
	w.PublishFiles(Files{"a/later": "2"})
	succeeds(w)(plan.Apply(ctx))
	w.Holds(Files{"a/x": "1"})
	if _, err := plan.Apply(ctx); err == nil {
		t.Error("it was applied twice")
	}
}

func TestAPlanThatCouldDoHarmIsRefused(t *testing.T) {
	w, ctx := world(t), t.Context()
	w.PublishFiles(Files{"a/x": "1"})
	options := optionsOf(w)
	e := open(w, options)
	earlier, err := e.PlanSync(ctx, nil)
	w.Must(err)
	w.Must(e.Hold(ctx, []string{"a"}))
	_, outdated := earlier.Apply(ctx)
	_, ontoTheCard := e.Mirror(ctx)
	_, noDatabase := e.PlanFilter("nosuch", nil)
	e.Close()
	_, closed := e.Sync(ctx, nil)
	mirror := options
	mirror.MirrorFolder = w.Folder(Files{})
	_, ontoAMirror := open(w, mirror).Sync(ctx, nil)
	options.ReadOnly = true
	_, readOnly := open(w, options).Uninstall(ctx, []string{"main"}, false)
	for want, err := range map[string]error{
		"a later one": outdated, "MirrorFolder": ontoTheCard, "nosuch": noDatabase, "closed": closed, "only Mirror": ontoAMirror, "ReadOnly": readOnly,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
	w.Holds(Files{})
}

func TestAnEditMadeAfterPlanningSurvivesTheUninstall(t *testing.T) {
	w := world(t)
	w.Configure("", "main", "other")
	plan, err := open(w, optionsOf(w)).PlanUninstall(t.Context(), []string{"other"}, false)
	w.Must(err)
	w.Configure("filter = meanwhile", "main", "other")
	succeeds(w)(plan.Apply(t.Context()))
	if ini := w.Contents(w.INI); !strings.Contains(ini, "meanwhile") || strings.Contains(ini, "[other]") {
		t.Error(ini)
	}
}

func TestAnEngineThatCouldNotSaveItsStateStartsNoOtherRun(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1"})
	e := open(w, optionsOf(w))
	w.Write(w.Card, Files{install.ConfigFolder + "/state/shards": "a file where a folder is needed"})
	if _, err := e.Sync(t.Context(), nil); !errors.Is(err, install.ErrStateUnkept) {
		t.Fatal(err)
	}
	if _, err := e.Sync(t.Context(), nil); err == nil || !strings.Contains(err.Error(), "open it again") {
		t.Fatalf("the second run, which would overwrite the journal: %v", err)
	}
}

func TestAnEngineFromZeroValuesWorks(t *testing.T) {
	w, files := world(t), Files{"a/x": "1"}
	w.Configure("minimum_system_free_space_mb = 0", "main")
	w.PublishFiles(files)
	c, err := config.Load(config.Sources{Path: w.INI, BasePath: w.Card})
	w.Must(err)
	card, err := install.Open(t.Context(), install.Layout{Base: w.Card})
	w.Must(err)
	e := &engine.Engine{Config: c, Card: card, Client: fetch.New(fetch.Options{})}
	defer e.Close()
	succeeds(w)(e.Sync(t.Context(), nil))
	w.Holds(files)
}

func TestEachPreviewGivesItsTotalAndChangesNothing(t *testing.T) {
	w, ctx := world(t), t.Context()
	w.PublishFiles(Files{"c/X_20260101.rbf": "1"})
	w.Sync()
	w.Sync("hold", "held")
	w.Write(w.Card, Files{"c/X_20200101.rbf": "mine"})
	var changes []int
	options := optionsOf(w)
	options.ReadOnly, options.Emit = true, func(e event.Event) {
		if total, isTotal := e.(event.PlanTotal); isTotal {
			changes = append(changes, total.Changes)
		}
	}
	before, err := Read(w.Card)
	w.Must(err)
	e, ok := open(w, options), succeeds(w)
	ok(e.Preview(ctx, nil))
	ok(e.PreviewTidy(ctx))
	ok(e.PreviewRollback(ctx, nil))
	ok(e.PreviewUninstall(ctx, []string{"main"}, false))
	w.Must(e.PreviewHold(ctx, []string{"c", "held"}))
	w.Must(e.PreviewRelease(nil))
	options.MirrorFolder = filepath.Join(w.Card, "mirror")
	ok(open(w, options).PreviewMirror(ctx))
	if after, _ := Read(w.Card); !maps.Equal(before, after) || !slices.Equal(changes, []int{0, 1, 2, 3, 1, 1, 3}) {
		t.Errorf("the totals are %v, and the card had %d files and has %d", changes, len(before), len(after))
	}
}

func TestAPreviewOfARollbackLeavesTheUndoBudgetInForce(t *testing.T) {
	w := world(t)
	w.Configure("undo_mb = 1", "main")
	e := open(w, optionsOf(w))
	for version := range 4 {
		w.PublishFiles(Files{"a/x": Noise(fmt.Sprint(version), 700_000)})
		succeeds(w)(e.Sync(t.Context(), nil))
		succeeds(w)(e.PreviewRollback(t.Context(), nil))
	}
	if kept, err := Read(filepath.Join(w.Card, install.ConfigFolder, "state/undo")); len(kept) != 1 {
		t.Errorf("the undo area has %d files: %v", len(kept), err)
	}
}
