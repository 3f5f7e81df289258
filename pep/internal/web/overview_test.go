package web_test

import (
	"net/http"
	"testing"
)

func TestTheOverviewTellsOfAFullDiskAndTheHorizon(t *testing.T) {
	newRig(t).signIn("viewer").get("/").want(http.StatusOK, "No event is being recorded", "the disk is nearly full", "Retention has erased the records up to")
}
