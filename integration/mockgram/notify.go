package mockgram

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// Faults are what happens to every notification.
type Faults struct {
	// Lose sends none, and Double sends each twice.
	Lose, Double bool
	// Reorder holds a job's notifications until it ends, and sends the last first.
	Reorder bool
}

func (c *Container) subscribe(r call) (*soap.Envelope, error) {
	request, err := wsdl.SubscribeOperation.Input.Unmarshal(r.envelope.Payload())
	if err != nil {
		return nil, err
	}
	err = c.withJob(r, notification, func(j *job) error {
		if request.TopicExpression != wsdl.StateTopic {
			return r.fault(notification, "TopicNotSupportedFault", "the one topic is the job's state, in the Simple dialect")
		}
		j.subscribers = append(j.subscribers, request.ConsumerReference)
		c.report(Event{Kind: Subscribed, Job: j.id, User: j.owner, Detail: r.caller + " at " + request.ConsumerReference.Address})
		return nil
	})
	if err != nil {
		return nil, err
	}
	return reply(r, wsdl.SubscribeOperation, wsdl.SubscribeResponse{}), nil
}

// notify tells a job's subscribers its new state. It expects mu held.
func (c *Container) notify(j *job) {
	faults := c.config.Notifications
	j.held = append(j.held, wsdl.StateChange{State: j.state, ExitCode: cmp.Or(j.exitCode, new(int64(0))), Holding: new(false)})
	if faults.Reorder && !j.finished() {
		return
	}
	for _, change := range slices.Backward(j.held) {
		for _, subscriber := range j.subscribers {
			if faults.Lose {
				continue
			}
			if c.post(j, subscriber, change); faults.Double {
				c.post(j, subscriber, change)
			}
		}
	}
	j.held = nil
}

// post queues a notification, which gets one attempt.
func (c *Container) post(j *job, to soap.EndpointReference, change wsdl.StateChange) {
	message := notification.New("Message")
	message.AddChild(wsdl.StateChangeNotificationMessageElement.Marshal(change))
	notify := wsdl.Notify{NotificationMessage: []wsdl.Notification{{Topic: wsdl.StateTopic, ProducerReference: new(j.endpoint()), Message: message}}}
	c.notices.add(j.id, func(ctx context.Context) error {
		event := Event{Kind: Notified, Job: j.id, User: j.owner, Detail: string(change.State)}
		if err := (wsdl.NotificationConsumerClient{SOAP: c.notifier, Endpoint: to}).Notify(ctx, notify); err != nil {
			event.Kind, event.Detail = Dropped, fmt.Sprintf("the notification %s: %v", change.State, err)
		}
		c.report(event)
		return nil
	})
}
