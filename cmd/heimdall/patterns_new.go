package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl/pattern"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

func newPolicyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "new NAME [parameter=value]...",
		Short: "Write a policy that extends a pattern",
		Long: `Write a checked policy file that extends a pattern. The parameters that are not
given stand in comments, with their defaults.

Values are typed as you would say them: 10h, "10 hours", 30d, 5GB, 10%, alice,bob.
An item of a list that holds a comma needs double quotes of its own.`,
		Example: `  heimdall patterns new CPUQuota limit=1000h window=30d exempt=root -o quota.xspl`,
		Args:    arguments(math.MaxInt, "give the name of a pattern; heimdall patterns lists them"),

		ValidArgsFunction: completeNewPolicy,
	}
	name := cmd.Flags().String("name", "", "the `POLICY`'s name (default the pattern's)")
	output := cmd.Flags().StringP("output", "o", "", "write to `FILE`, which must not exist, in place of standard output; its folder is made if missing")
	_ = cmd.RegisterFlagCompletionFunc("name", cobra.NoFileCompletions) // the flag exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		values, err := parameterValues(args[1:])
		if err != nil {
			return usageError(cmd, err.Error())
		}
		source, err := pattern.Extend(library(), args[0], *name, values)
		if err != nil {
			return errors.New(strings.ReplaceAll(err.Error(), "\n", "\nheimdall: "))
		}
		if _, warnings := repository.Check([]pdp.File{{Name: cmp.Or(*output, "-"), Text: source}}); len(warnings) > 0 {
			cmd.PrintErrln(warnings)
		}
		if *output == "" || *output == "-" {
			_, err = io.WriteString(cmd.OutOrStdout(), source)
			return err
		}
		return writeNew(*output, source)
	}
	return cmd
}

var bareNumber = regexp.MustCompile(`^[0-9.]+$`)

// parameterValues joins again what the shell has split: limit=10 hours, exempt=a, b.
func parameterValues(args []string) (map[string]string, error) {
	values, last := map[string]string{}, ""
	for _, arg := range args {
		name, value, ok := strings.Cut(arg, "=")
		_, twice := values[name]
		switch {
		case ok && twice:
			return nil, fmt.Errorf("%q is given twice", name)
		case ok && name != "":
			values[name], last = value, name
		case strings.HasSuffix(values[last], ",") || bareNumber.MatchString(values[last]) && isAmount(values[last]+" "+arg):
			values[last] += " " + arg
		default:
			return nil, fmt.Errorf("%q is not parameter=value", arg)
		}
	}
	return values, nil
}

func isAmount(text string) bool {
	_, _, err := typed.Amount(text)
	return err == nil
}

// writeNew never replaces a file, and leaves none half written.
func writeNew(path, text string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and is left as it is", path)
	} else if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func patternNames(abstract bool) (names []cobra.Completion) {
	for _, p := range library().Patterns() {
		if abstract || !p.Abstract {
			names = append(names, cobra.CompletionWithDesc(p.Name, firstSentence(p.Doc)))
		}
	}
	return names
}

// completeNewPolicy offers a pattern, then its parameters, then their choices.
func completeNewPolicy(_ *cobra.Command, args []string, word string) (offers []cobra.Completion, _ cobra.ShellCompDirective) {
	if len(args) == 0 {
		return patternNames(false), cobra.ShellCompDirectiveNoFileComp
	}
	p, _ := pattern.Find(library().Patterns(), args[0]) // an unknown one has no parameters
	for _, parameter := range p.Parameters {
		prefix := parameter.Name + "="
		if strings.HasPrefix(word, prefix) {
			offers = nil
			for _, choice := range parameter.Choices {
				offers = append(offers, prefix+choice)
			}
			return offers, cobra.ShellCompDirectiveNoFileComp
		}
		if !slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, prefix) }) {
			offers = append(offers, cobra.CompletionWithDesc(prefix, firstSentence(parameter.Doc)))
		}
	}
	return offers, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}
