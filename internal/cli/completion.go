package cli

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/cli/command"
)

// termsTimeout bounds the wait at a Tab. Only the databases know their terms, so they are fetched.
const termsTimeout = 10 * time.Second

func completionCommand(s *command.Session) *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish|powershell",
		Short: "print the script that completes commands",
		Long: `Prints a script with which a shell completes commands, flags, database IDs and filter terms.
Load it from the shell's start-up file. For bash, which needs its bash-completion package, add
  source <(downloader completion bash)`,
		Example:   "zsh",
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		RunE: func(cmd *cobra.Command, args []string) error {
			root := cmd.Root()
			switch args[0] {
			case "bash":
				return cmp.Or(root.GenBashCompletionV2(s.Stdout, true), writeScript(s.Stdout, bashQuotes))
			case "zsh":
				return cmp.Or(root.GenZshCompletion(s.Stdout), writeScript(s.Stdout, zshQuotes))
			case "fish":
				return root.GenFishCompletion(s.Stdout, true)
			default:
				return root.GenPowerShellCompletionWithDesc(s.Stdout)
			}
		},
	}
}

// cobra's scripts for these shells fail at a quote that is still open, which is how a filter of several terms is typed.
const (
	bashQuotes = `
__downloader_in_quotes() {
    local open=$'^(.*)--filter[ =]+[\'"]([^\'"]*)$'
    [[ ${COMP_LINE:0:COMP_POINT} =~ $open ]] || { __start_downloader "$@"; return; }
    local before=${BASH_REMATCH[1]} typed=${BASH_REMATCH[2]}
    compopt +o default
    mapfile -t COMPREPLY < <(eval "set -- $before" && "$1" __completeNoDesc "${@:2}" --filter "$typed" 2>/dev/null | grep -v '^:')
}
complete -o default -F __downloader_in_quotes downloader
`
	zshQuotes = `
_downloader_in_quotes() {
    [[ -n $compstate[quote] && $words[CURRENT-1] == --filter ]] || { _downloader; return }
    local -a offers=(${(f)"$(eval "$words[1] __completeNoDesc ${words[2,CURRENT-1]} ${(q)PREFIX}" 2>/dev/null)"})
    compadd -- ${offers:#:*}
}
compdef _downloader_in_quotes downloader
`
)

func writeScript(out io.Writer, script string) error {
	_, err := io.WriteString(out, script)
	return err
}

// addCompletions is called only when a shell asks, as cobra keeps a flag's function for the life of the process.
func addCompletions(s *command.Session, root *cobra.Command) {
	c := completer{s}
	root.TraverseChildren = true // Or no command is offered after a flag.
	for _, cmd := range append(leaves(root), root) {
		switch {
		case strings.Contains(cmd.Use, "DB..."):
			cmd.ValidArgsFunction = c.databases
		case cmd.Use == cmd.Name(): // It takes no argument.
			cmd.ValidArgsFunction = cobra.NoFileCompletions
		}
		// Each fails for a command without that flag.
		_ = cmd.RegisterFlagCompletionFunc("filter", c.terms)
		_ = cmd.MarkFlagDirname("out")
	}
	_ = root.MarkPersistentFlagFilename("config", "ini")
	_ = root.MarkPersistentFlagDirname("base-path")
}

// A completer offers what it can find out. It has no way to report an error.
type completer struct{ *command.Session }

func (c completer) look(ctx context.Context, emit event.Sink, use func(*engine.Engine)) {
	if e, err := engine.Open(ctx, c.Options(engine.Options{ReadOnly: true, Emit: emit})); err == nil {
		defer e.Close()
		use(e)
	}
}

func (c completer) databases(cmd *cobra.Command, named []string, typed string) ([]string, cobra.ShellCompDirective) {
	var ids []string
	c.look(cmd.Context(), func(event.Event) {}, func(e *engine.Engine) {
		for _, d := range e.Config.Databases {
			ids = append(ids, d.ID)
		}
		if cmd.Name() == "uninstall" { // The others refuse one that has left the INI.
			for _, d := range e.Installed() {
				ids = append(ids, d.ID)
			}
		}
	})
	ids = slices.DeleteFunc(ids, func(id string) bool { return slices.Contains(named, id) })
	return offer("", typed, ids), cobra.ShellCompDirectiveNoFileComp
}

// terms completes the last term of a filter, and keeps those before it.
func (c completer) terms(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), termsTimeout)
	defer cancel()
	var terms []string
	c.look(ctx, func(e event.Event) {
		if term, isTerm := e.(event.Term); isTerm {
			terms = append(append(terms, term.Term), term.Aliases...)
		}
	}, func(e *engine.Engine) {
		e.Config.Retries = 0
		e.Client.Close()
		e.Client = engine.NewClient(e.Config, nil)
		_, _ = e.Tags(ctx, nil)
	})
	start := strings.LastIndexAny(typed, ` !'"`) + 1
	return offer(strings.NewReplacer(`'`, "", `"`, "", `\`, "").Replace(typed[:start]), typed[start:], terms), cobra.ShellCompDirectiveNoFileComp
}

// offer lists the words that start as typed. They come from databases, so any that a shell could take for more than a word is left out.
func offer(before, typed string, words []string) (offers []string) {
	unsafe := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-./+", r)
	}
	for _, word := range slices.Compact(slices.Sorted(slices.Values(words))) {
		if strings.HasPrefix(word, strings.ToLower(typed)) && !strings.ContainsFunc(word, unsafe) {
			offers = append(offers, before+word)
		}
	}
	return offers
}
