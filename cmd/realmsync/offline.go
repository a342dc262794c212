package main

import (
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/internal/scenario"
)

func (c *cli) test() *cobra.Command {
	cmd := command("test FILE...", "Run scenario files against the rules", func(cmd *cobra.Command, files []string) error {
		// A scenario may bring its own rules, and then needs no config.
		cfg, err := config.LoadRules(c.configPath)
		if err != nil && (cmd.Flags().Changed("config") || !errors.Is(err, fs.ErrNotExist)) {
			return err
		}
		var results []scenario.Result
		var faults []error
		for _, file := range files {
			more, err := scenario.Run(cfg, file)
			results, faults = append(results, more...), append(faults, err)
		}
		if err := errors.Join(faults...); err != nil {
			return err
		}
		return c.printResults(results)
	})
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt)
	return cmd
}

func (c *cli) printResults(results []scenario.Result) error {
	var failed []scenario.Result
	for _, r := range results {
		if !r.Passed {
			failed = append(failed, r)
		}
	}
	err := c.print(results, func(p *render.Page) {
		for _, r := range failed {
			p.Line("FAIL %s:%s: %s", r.File, r.Line, r.Name)
			for _, difference := range r.Differences {
				p.Line("  %s", difference)
			}
		}
		p.Line("%s passed, %s failed.", len(results)-len(failed), len(failed))
	})
	if len(failed) > 0 {
		return errors.Join(err, exitFailed)
	}
	return err
}
