<?xml version="1.0" encoding="UTF-8"?>
<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/">
  <e:Body>
    <JobSubmission xmlns="urn:heimdall:gt4:job-events">
      <jobEndpoint xmlns:wsa="http://schemas.xmlsoap.org/ws/2004/03/addressing">
        <wsa:Address>http://ce.test/job</wsa:Address>
        <wsa:ReferenceProperties>
          <ResourceID xmlns="http://www.globus.org/namespaces/2004/10/gram/job">42</ResourceID>
        </wsa:ReferenceProperties>
      </jobEndpoint>
      <user>/O=Test/CN=Zoë</user>
      <time>2026-03-01T09:00:00.5+01:00</time>
      <job xmlns="http://www.globus.org/namespaces/2004/10/gram/job/description">
        <executable>/bin/sim</executable>
        <count>4</count>
        <project>optics</project>
        <queue>long</queue>
        <maxWallTime>90</maxWallTime>
      </job>
    </JobSubmission>
  </e:Body>
</e:Envelope>
