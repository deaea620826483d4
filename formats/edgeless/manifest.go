package edgeless

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/BurntSushi/toml"
	"github.com/bmatcuk/doublestar/v4"

	"downloader/formats"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
)

const (
	maxManifestBytes = 256 << 10
	maxNesting       = 64
)

// typeNames are the meanings of a manifest's type.
var typeNames = []string{"plugin", "theme", "system icons", "custom icons", "mouse pointers", "LoadScreen", "Start menu style"}

// A Manifest is a validated package.toml.
type Manifest struct {
	Name, Version, Description string
	Type                       string // such as "plugin"
	Authors, Contributors      []string
	Tags                       []string
	Compat                     []string // ranges of Edgeless versions, of which one must hold
	Dependencies               map[string]string
	Workflow                   []Step // in document order
	Hooks                      map[string]string
	Env                        map[string]string
	Precache                   []string
	Profiles                   []string
	Other                      []string // the keys that the draft does not define, as "key = value"
	Text                       string   // the whole file, in UTF-8
}

// A Step is one thing for Edgeless to do at boot. Nothing here ever runs it.
type Step struct {
	ID         string   `toml:"-"`
	Name       string   `toml:"name"`
	Type       string   `toml:"type"`
	Path       string   `toml:"path"`
	Use        []string `toml:"use"`
	SourceFile string   `toml:"source_file"`
	TargetName string   `toml:"target_name"`
	TargetArgs string   `toml:"target_args"`
	TargetIcon string   `toml:"target_icon"`
}

type document struct {
	Package struct {
		Name, Version, Description  string
		Authors, Contributors, Tags []string
		Type                        int64
		Compat                      oneOrMore
	}
	Workflow     map[string]Step
	Hooks        map[string]struct{ Run string }
	PPnP         struct{ Precache []string }
	Env          map[string]string
	Profiles     struct{ Dir []string }
	Dependencies map[string]string
}

type oneOrMore []string

func (o *oneOrMore) UnmarshalTOML(value any) error {
	list, isList := value.([]any)
	if !isList {
		list = []any{value}
	}
	for _, item := range list {
		s, ok := item.(string)
		if !ok {
			return errors.New("compat must be a string or a list of strings")
		}
		*o = append(*o, s)
	}
	return nil
}

// ReadManifest parses and validates a package.toml.
func ReadManifest(body io.Reader) (*Manifest, error) {
	data, err := io.ReadAll(io.LimitReader(text.UTF8(body), maxManifestBytes+1))
	if err != nil {
		return nil, err
	}
	m, err := parseManifest(string(data))
	if err != nil {
		return nil, fmt.Errorf("its package.toml is invalid: %w", err)
	}
	return m, nil
}

func parseManifest(data string) (*Manifest, error) {
	if len(data) > maxManifestBytes || tooDeep(data) {
		return nil, fmt.Errorf("it is past the limit of %d KiB or %d levels", maxManifestBytes>>10, maxNesting)
	}
	var d document
	meta, err := toml.Decode(data, &d)
	if err != nil {
		return nil, err
	}
	if d.Package.Type < 0 || d.Package.Type >= int64(len(typeNames)) {
		return nil, fmt.Errorf("type is %d, not 0 to %d", d.Package.Type, len(typeNames)-1)
	}
	p := d.Package
	m := &Manifest{
		Name: p.Name, Version: p.Version, Description: p.Description, Type: typeNames[p.Type],
		Authors: p.Authors, Contributors: p.Contributors, Tags: p.Tags, Compat: p.Compat,
		Dependencies: d.Dependencies, Env: d.Env, Precache: d.PPnP.Precache, Profiles: d.Profiles.Dir, Hooks: map[string]string{},
	}
	m.Text, m.Other = data, otherKeys(data, meta.Undecoded())
	for name, hook := range d.Hooks {
		m.Hooks[name] = hook.Run
	}
	for _, key := range meta.Keys() {
		if len(key) < 2 || !strings.EqualFold(key[0], "workflow") {
			continue
		}
		if step, waiting := d.Workflow[key[1]]; waiting {
			step.ID = key[1]
			m.Workflow = append(m.Workflow, step)
			delete(d.Workflow, key[1])
		}
	}
	return m, m.validate()
}

// tooDeep spots nesting and dotted keys that would cost the parser time or memory out of all proportion.
func tooDeep(data string) bool {
	depth, dots := 0, 0
	for _, c := range []byte(data) {
		switch c {
		case '[', '{':
			depth++
		case ']', '}':
			depth = max(depth-1, 0)
		case '.':
			dots++
		case '\n', '=':
			dots = 0
		}
		if depth > maxNesting || dots > 4*maxNesting {
			return true
		}
	}
	return false
}

var person = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[^<>]*[^<>\s]\s*(<[^<>]+>)?$`) })

func (m *Manifest) validate() error {
	if err := versions.CheckPackage(m.Name, m.Version, m.Compat, m.Dependencies); err != nil {
		return err
	}
	for _, someone := range slices.Concat(m.Authors, m.Contributors) {
		if !person().MatchString(someone) {
			return fmt.Errorf("%.100q is not a name with an optional <email or ID>", someone)
		}
	}
	for _, glob := range m.Precache {
		if !doublestar.ValidatePattern(strings.ReplaceAll(glob, `\`, "/")) {
			return fmt.Errorf("ppnp.precache has the malformed glob %.100q", glob)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(m.Hooks)) {
		if m.Hooks[name] == "" {
			return fmt.Errorf("hooks.%s has no run", name)
		}
	}
	for _, step := range m.Workflow {
		if err := m.validateStep(step); err != nil {
			return fmt.Errorf("workflow.%s %w", step.ID, err)
		}
	}
	return nil
}

// validateStep lets unknown types pass, since the draft shows its types only by example.
func (m *Manifest) validateStep(step Step) error {
	switch {
	case step.Name == "" || step.Type == "":
		return errors.New("needs a name and a type")
	case step.Type == "Link" && step.SourceFile == "":
		return errors.New("needs a source_file")
	case step.Path == "" && slices.Contains([]string{"Script", "Open", "Command"}, step.Type):
		return errors.New("needs a path")
	}
	for _, name := range step.Use {
		if _, defined := m.Env[name]; !defined {
			return fmt.Errorf("uses %.100q, which [env] does not have", name)
		}
	}
	return nil
}

// checkPaths makes sure that each ./ path names something in the package, as Windows would match it.
func (m *Manifest) checkPaths(members []formats.Member) error {
	named := slices.Sorted(maps.Values(m.Hooks))
	for _, step := range m.Workflow {
		named = append(named, step.Path, step.SourceFile, step.TargetIcon)
	}
	present := sync.OnceValue(func() map[string]bool {
		keys := map[string]bool{"": true}
		for _, member := range members {
			for key := relpath.Key(member.Name); !keys[key]; key, _ = relpath.Split(key) {
				keys[key] = true
			}
		}
		return keys
	})
	for _, written := range named {
		name, local := strings.CutPrefix(strings.ReplaceAll(written, `\`, "/"), "./")
		// Arguments, or an icon's index, may follow the name.
		for local && !present()[relpath.Key(path.Clean(name))] {
			cut := strings.LastIndexAny(name, " ,")
			if cut <= 0 {
				return fmt.Errorf("its package.toml names %.200q, which is not in the package", written)
			}
			name = name[:cut]
		}
	}
	return nil
}
