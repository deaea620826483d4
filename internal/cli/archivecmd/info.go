package archivecmd

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
)

type archiveInfo struct {
	Format       string   `key:"format"`
	HeaderSHA256 string   `key:"header_sha256,optional"`
	ExtensionID  string   `key:"extension_id,optional"`
	CRXVersion   int      `key:"crx_version,optional"`
	WebStore     bool     `key:"web_store,optional"`
	Title        string   `key:"name,optional"`
	Version      string   `key:"version,optional"`
	Type         string   `key:"type,optional"`
	Description  string   `key:"description,optional"`
	Authors      []string `key:"authors,optional"`
	Tags         []string `key:"tags,optional"`
	Compat       []string `key:"compat,optional"`
	Dependencies []string `key:"dependencies,optional"`
	Workflow     []string `key:"workflow,optional"`
	Hooks        []string `key:"hooks,optional"`
	StepOptions  []string `key:"step_options,optional"`
	Contributors []string `key:"contributors,optional"`
	Env          []string `key:"env,optional"`
	Precache     []string `key:"precache,optional"`
	Profiles     []string `key:"profiles,optional"`
	Other        []string `key:"other,optional"`
}

func (archiveInfo) Name() string { return "archive_info" }

func (o *reading) describeArchive(a *namedArchive) {
	info := archiveInfo{Format: a.format}
	switch archive := a.Archive.(type) {
	case *asar.Archive:
		info.HeaderSHA256 = archive.HeaderSHA256().String()
	case *crx.Package:
		info.ExtensionID, info.CRXVersion, info.WebStore = archive.ID, archive.Format, archive.WebStore
		info.Title, info.Version = archive.Manifest.Name, archive.Manifest.Version
	case *edgeless.Package:
		info.describeManifest(archive.Manifest)
	}
	o.Out.AnswerFields(info)
}

func pairs(table map[string]string) (list []string) {
	for _, name := range slices.Sorted(maps.Keys(table)) {
		list = append(list, name+" "+table[name])
	}
	return list
}

func (info *archiveInfo) describeManifest(m *edgeless.Manifest) {
	info.Title, info.Version, info.Type, info.Description = m.Name, m.Version, m.Type, m.Description
	info.Authors, info.Contributors, info.Tags, info.Compat = m.Authors, m.Contributors, m.Tags, m.Compat
	info.Dependencies, info.Hooks, info.Env = pairs(m.Dependencies), pairs(m.Hooks), pairs(m.Env)
	info.Precache, info.Profiles, info.Other = m.Precache, m.Profiles, m.Other
	for _, step := range m.Workflow {
		info.Workflow = append(info.Workflow, fmt.Sprintf("%s (%s): %s %s", step.ID, step.Name, step.Type, cmp.Or(step.Path, step.SourceFile)))
		options := [][2]string{{"use", strings.Join(step.Use, " ")}, {"target_name", step.TargetName}, {"target_args", step.TargetArgs}, {"target_icon", step.TargetIcon}}
		if step.Path != "" {
			options = append(options, [2]string{"source_file", step.SourceFile})
		}
		for _, option := range options {
			if option[1] != "" {
				info.StepOptions = append(info.StepOptions, step.ID+"."+option[0]+" = "+option[1])
			}
		}
	}
}
