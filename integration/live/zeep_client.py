"""Calls a running Heimdall with zeep, which knows it only by its WSDL.

Usage: zeep_client.py URL FOLDER. The folder has server.crt, and NAME.crt with
NAME.key for gram and for stranger. Each call prints a line with its outcome.
"""

import datetime
import sys
import uuid

import requests
import xmlsec
import zeep
from lxml import etree
from zeep.wsse import signature, utils

URL, FOLDER = sys.argv[1:]
ALICE = "/O=Grid/CN=Zo\u00eb & Alice"
HASHES = {
    1: (xmlsec.Transform.RSA_SHA1, xmlsec.Transform.SHA1),
    256: (xmlsec.Transform.RSA_SHA256, xmlsec.Transform.SHA256),
    512: (xmlsec.Transform.RSA_SHA512, xmlsec.Transform.SHA512),
}


def now():
    return datetime.datetime.now(datetime.timezone.utc)


class Signed:
    """zeep's own signing, with the two things that it leaves to its user:
    a Timestamp, and checking the reply against the server's certificate."""

    def __init__(self, name="gram", kind=signature.BinarySignature, sha=256, minutes_old=0, dated=True, afterwards=None):
        self.signer = kind(f"{FOLDER}/{name}.key", f"{FOLDER}/{name}.crt", None, *HASHES[sha])
        self.minutes_old, self.dated, self.afterwards = minutes_old, dated, afterwards

    def apply(self, envelope, headers):
        if self.dated:
            created = now() - datetime.timedelta(minutes=self.minutes_old)
            expires = created + datetime.timedelta(minutes=5)
            stamp = utils.WSU.Timestamp(utils.WSU.Created(created.isoformat()), utils.WSU.Expires(expires.isoformat()))
            utils.get_security_header(envelope).append(stamp)
        envelope, headers = self.signer.apply(envelope, headers)
        if self.afterwards:
            envelope = self.afterwards(envelope)
        return envelope, headers

    def verify(self, envelope):
        # The fault for a message that did not pass is not signed.
        if envelope.find("{*}Body/{*}Fault") is None:
            signature.verify_envelope(envelope, f"{FOLDER}/server.crt")
        return envelope


def connect(service):
    session = requests.Session()
    session.trust_env = False  # no proxy
    return zeep.Client(f"{URL}/wsrf/services/{service}?wsdl", transport=zeep.Transport(session=session, operation_timeout=30))


authz, events = connect("AuthzService"), connect("JobEventService")


def callout():
    request_id = str(uuid.uuid4())
    reply = authz.service.SAMLRequest(
        ExtendedAuthorizationDecisionQuery={
            "Subject": {"NameIdentifier": {"_value_1": ALICE, "Format": "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"}},
            "Action": [{"_value_1": "createManagedJob"}],
            "Resource": "http://127.0.0.1:1/wsrf/services/ManagedJobFactoryService",
            "RequestSimpleDecision": True,
        },
        RequestID=request_id, IssueInstant=now(), MajorVersion=1, MinorVersion=0,
    )
    assert reply.InResponseTo == request_id, reply
    if reply.Assertion is None:
        return reply.Status.StatusMessage
    assert reply.Status.StatusCode.Value.endswith("Success"), reply
    statement = reply.Assertion.SimpleAuthorizationDecisionStatement
    assert statement.Subject.NameIdentifier._value_1 == ALICE, reply
    return statement.Decision


def endpoint(job):
    resource = etree.Element("{http://www.globus.org/namespaces/2004/10/gram/job}ResourceID")
    resource.text = job
    return {"Address": "http://127.0.0.1:1/wsrf/services/ManagedExecutableJobService", "ReferenceProperties": {"_value_1": [resource]}}


def submit(job):
    reply = events.service.JobSubmission(jobEndpoint=endpoint(job), user=ALICE, time=now(), job={"executable": "/bin/sleep", "count": 2})
    return f"{reply.decision} {reply.permitted}"


def step(title, call, **security):
    authz.wsse = events.wsse = Signed(**security)
    try:
        print(f"{title}: {call() or 'received'}")
    except zeep.exceptions.Fault as fault:
        print(f"{title}: fault {fault.code.split(':')[-1]}: {fault.message}")


def forge(envelope):
    envelope.find(".//{*}NameIdentifier").text = "/O=Grid/CN=Bob"
    return envelope


sent = []


def keep(envelope):
    sent.append(envelope)
    return envelope


step("callout", callout, afterwards=keep)
step("submission", lambda: submit("one"), sha=512)
step("start", lambda: events.service.JobStarted(jobEndpoint=endpoint("one")), kind=signature.Signature)
step("callout over the cap", callout)
step("submission over the cap", lambda: submit("two"))
step("end", lambda: events.service.JobConcluded(jobEndpoint=endpoint("one"), exitCode=0, runtime=1.5, outcome="completed"))

step("replayed", callout, afterwards=lambda _: sent[0])
step("forged", callout, afterwards=forge)
step("stale", callout, minutes_old=30)
step("undated", callout, dated=False)
step("SHA-1", callout, sha=1)
step("stranger", callout, name="stranger")

step("callout with room again", callout)
