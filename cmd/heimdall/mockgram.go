package main

import "github.com/spf13/cobra"

func mockGRAMCommand() *cobra.Command { return &cobra.Command{Use: "mock-gram"} }
