package gt4

import (
	"net/http"

	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// notice is what a notification says about one job.
type notice struct {
	localID string
	wsdl.StateChange
}

// ServeNotifications takes the states of the caller's open jobs.
// Those of other jobs are dropped, as there is nobody to charge them to.
func (a *Adapter) ServeNotifications(x exchange.SOAP) {
	if err := a.takeNotifications(x); err != nil {
		respondWithFault(x, x.Request.Addressing().Reply(soap.FaultAction), err)
		return
	}
	x.Respond(nil, http.StatusAccepted)
}

func (a *Adapter) takeNotifications(x exchange.SOAP) error {
	w := a.watchers[x.Source]
	if w == nil {
		return soap.Errorf(x.Request.Payload(), "%s may not send the states of jobs", x.Source)
	}
	notices, err := readNotices(x.Request)
	if err != nil {
		return err
	}
	for _, n := range notices {
		if err := w.notified(x.Context, n); err != nil {
			return err
		}
	}
	return nil
}

// readNotices skips other topics than the state.
func readNotices(request *soap.Envelope) ([]notice, error) {
	notify, err := wsdl.NotifyOperation.Input.Unmarshal(request.Payload())
	if err != nil {
		return nil, err
	}
	var notices []notice
	for _, n := range notify.NotificationMessage {
		// The message tells the topic. The Topic's own prefix is not signed.
		message, err := soap.Child(n.Message, wsdl.StateChangeNotificationMessageElement.Name())
		if err != nil {
			return nil, err
		}
		if message == nil {
			continue
		}
		if n.ProducerReference == nil {
			return nil, soap.Errorf(n.Message.Parent(), "ProducerReference is missing, and nothing else names the job")
		}
		id, err := wsdl.ResourceID(*n.ProducerReference)
		if err != nil {
			return nil, soap.Errorf(n.Message.Parent(), "ProducerReference: %v", err)
		}
		change, err := wsdl.StateChangeNotificationMessageElement.Unmarshal(message)
		if err != nil {
			return nil, err
		}
		notices = append(notices, notice{id, change})
	}
	return notices, nil
}
