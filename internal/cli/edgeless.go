package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"downloader/engine/event"
	"downloader/formats"
	"downloader/formats/edgeless"
	"downloader/internal/disk/atomicfile"
)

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

func (in *invocation) warnOfStrays(format string, archive formats.Archive) {
	for _, warning := range edgeless.Warnings(format, archive) {
		in.out.Emit(event.Warning{Code: "edgeless", Message: warning})
	}
}

// manifestToExtract returns the package.toml that --manifest asks for, or nil without the flag.
func (in *invocation) manifestToExtract(a *namedArchive) ([]byte, error) {
	if in.flags.manifest == "" {
		return nil, nil
	}
	resource, ok := a.Archive.(*edgeless.Package)
	if !ok {
		return nil, usagef("--manifest applies only to es and esz")
	}
	return []byte(resource.Manifest.Text), nil
}

func (in *invocation) writeManifest(ctx context.Context, manifest []byte) error {
	if manifest == nil {
		return nil
	}
	return atomicfile.Write(ctx, in.flags.manifest, func(out io.Writer) error {
		_, err := out.Write(manifest)
		return err
	})
}
