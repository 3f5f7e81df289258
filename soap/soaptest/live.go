//go:build live

package soaptest

const programsRequired = true
