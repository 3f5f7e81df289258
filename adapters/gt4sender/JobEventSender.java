package org.heimdall.gt4;

import java.io.*;
import java.net.*;
import java.security.*;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.text.SimpleDateFormat;
import java.util.*;
import java.util.logging.Logger;
import javax.xml.parsers.DocumentBuilderFactory;
import org.w3c.dom.Element;
import org.w3c.dom.NamedNodeMap;
import org.w3c.dom.Node;
import org.w3c.dom.NodeList;
import org.xml.sax.InputSource;

/**
 * Tells Heimdall about a container's jobs: see docs/gt4-sender.md. Any thread may call it.
 * It keeps to the language and library of Java 1.4, and to one file.
 */
public final class JobEventSender {
    /** What is known of a job. Null and zero are left out. */
    public static final class Job {
        final String address, resourceId, owner;
        public String target, authorHomeHost, targetHomeHost, executable, project, queue;
        public long count, maxWallTimeMinutes;

        /** The address and ResourceID are those of the job's endpoint, and the owner is a DN. */
        public Job(String address, String resourceId, String owner) {
            if (address == null || resourceId == null || resourceId.trim().length() == 0) {
                throw new IllegalArgumentException("a job needs an address and a ResourceID");
            }
            this.address = address;
            this.resourceId = resourceId;
            this.owner = owner;
        }
    }

    /** Heimdall's answer. The job may run only if it is permitted. */
    public static final class Admission {
        public final boolean permitted;
        public final String decision, reason;

        Admission(boolean permitted, String decision, String reason) {
            this.permitted = permitted;
            this.decision = decision;
            this.reason = reason;
        }
    }

    /** Heimdall recorded nothing, and would refuse the message again. */
    private static final class Refusal extends Exception {
        private static final long serialVersionUID = 1;

        Refusal(String reason) { super(reason); }
    }

    private static final String SOAP = "http://schemas.xmlsoap.org/soap/envelope/";
    private static final String WSA = "http://schemas.xmlsoap.org/ws/2004/03/addressing";
    private static final String WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-";
    private static final String WSSE = WSS + "wssecurity-secext-1.0.xsd";
    private static final String WSU = WSS + "wssecurity-utility-1.0.xsd";
    private static final String DSIG = "http://www.w3.org/2000/09/xmldsig#";
    private static final String C14N = "http://www.w3.org/2001/10/xml-exc-c14n#";
    private static final String GRAM = "http://www.globus.org/namespaces/2004/10/gram/job";
    private static final String EVENTS = "urn:heimdall:gt4:job-events";
    private static final String BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    private static final List SETTINGS = Arrays.asList(new String[] {
        "url", "spool", "certificate", "key", "heimdall_certificate", "sha1", "token_file"});
    private static final List OUTCOMES = Arrays.asList(new String[] {"completed", "failed", "cancelled", "destroyed", "rejected"});
    private static final int TIMEOUT_MILLIS = 15000, LONGEST_PAUSE_MILLIS = 30000, MAX_BYTES = 1 << 20;
    private static final Logger LOG = Logger.getLogger("org.heimdall.gt4");
    private static final SecureRandom RANDOM = new SecureRandom();
    private static JobEventSender shared;

    private final Properties settings = new Properties();
    private final File settingsFile, spool;
    private final URL url;
    private final boolean signing, sha1;
    private final RandomAccessFile lock;
    private final Thread courier;

    // Guarded by this. Facts are numbered, and those waiting are in order.
    private final TreeSet waiting = new TreeSet();
    private long lastNumber, failures;
    private boolean closed, hurry;

    /** The container's one sender, whose settings file the system property heimdall.sender names. */
    public static synchronized JobEventSender shared() throws IOException {
        if (shared == null) {
            shared = new JobEventSender(new File(System.getProperty("heimdall.sender", "/etc/grid-security/heimdall-sender.properties")));
        }
        return shared;
    }

    /** Checks the settings, and starts to deliver what an earlier run left in the spool. */
    public JobEventSender(File settingsFile) throws IOException {
        this.settingsFile = settingsFile;
        readSettings();
        if (!setting("url").matches("http://[^/\\s]+/?")) throw badSetting("url must be like http://HOST:PORT");
        url = new URL(new URL(setting("url")), "/wsrf/services/JobEventService");
        String hash = settings.getProperty("sha1", "false").trim();
        if (!hash.matches("true|false")) throw badSetting("sha1 must be true or false");
        sha1 = hash.equals("true");
        signing = !settings.containsKey("token_file");
        if (!signing && settings.containsKey("certificate")) throw badSetting("give certificate or token_file, not both");
        try {
            if (signing) {
                certificates("heimdall_certificate");
                envelope("", "");
            } else {
                token();
            }
        } catch (GeneralSecurityException e) {
            throw badSetting("cannot sign: " + e + (e instanceof NoSuchAlgorithmException ? "; an old Java needs sha1=true" : ""));
        }
        spool = file("spool");
        spool.mkdirs();
        lock = new RandomAccessFile(new File(spool, "lock"), "rw");
        if (lock.getChannel().tryLock() == null) {
            lock.close();
            throw new IOException("another process is using the spool " + spool);
        }
        String[] names = spool.list();
        for (int i = 0; i < names.length; i++) {
            if (!names[i].matches("[1-9][0-9]{0,17}\\.(xml|refused)")) continue;
            Long number = Long.valueOf(names[i].substring(0, names[i].indexOf('.')));
            lastNumber = Math.max(lastNumber, number.longValue());
            if (names[i].endsWith(".xml")) waiting.add(number);
        }
        courier = new Thread("heimdall-sender") {
            public void run() { deliverAll(); }
        };
        courier.setDaemon(true);
        courier.start();
    }

    /** Asks whether a job may run. Without an answer that can be believed, it is INDETERMINATE and may not. */
    public Admission submit(Job job) {
        flush(TIMEOUT_MILLIS); // the decision should see what has happened so far
        try {
            Element answer = call(event("JobSubmission", job, description(job)), "JobSubmission");
            return new Admission(text(answer, EVENTS, "permitted").equals("true"), text(answer, EVENTS, "decision"), text(answer, EVENTS, "reason"));
        } catch (Refusal e) {
            return new Admission(false, "INDETERMINATE", e.getMessage());
        } catch (Exception e) {
            LOG.warning("no decision for job " + job.resourceId + ": " + e);
            if (!(e instanceof ConnectException || e instanceof UnknownHostException)) withdraw(job);
            return new Admission(false, "INDETERMINATE", "no decision from Heimdall: " + e.getMessage());
        }
    }

    // If only the answer was lost, Heimdall would count the job as open for ever.
    private void withdraw(Job job) {
        try {
            concluded(job, "rejected", null, -1);
        } catch (IOException e) {
            LOG.severe("cannot withdraw job " + job.resourceId + ": " + e);
        }
    }

    /** Like the other facts, it returns once it is on disk, and is sent in the background. */
    public void started(Job job) throws IOException { spool(event("JobStarted", job, "")); }

    /** The outcome is completed, failed, cancelled, destroyed or rejected. A null code or a negative runtime is unknown. */
    public void concluded(Job job, String outcome, Integer exitCode, long runtimeSeconds) throws IOException {
        if (!OUTCOMES.contains(outcome)) throw new IllegalArgumentException("the outcome " + outcome + " is not one of " + OUTCOMES);
        spool(event("JobConcluded", job, end(exitCode, runtimeSeconds) + field("outcome", outcome)));
    }

    /** Reports a failure, in place of concluded. */
    public void failed(Job job, Integer exitCode, long runtimeSeconds) throws IOException {
        spool(event("JobFailed", job, end(exitCode, runtimeSeconds)));
    }

    /** Tries now to deliver the facts reported so far, and tells whether they have all left the spool. */
    public synchronized boolean flush(long millis) {
        SortedSet due = waiting.headSet(new Long(lastNumber + 1));
        long deadline = System.currentTimeMillis() + millis, before = failures;
        hurry = true;
        notifyAll();
        for (long left = millis; !due.isEmpty() && failures == before && !closed && left > 0; left = deadline - System.currentTimeMillis()) {
            if (!pause(left)) break;
        }
        return due.isEmpty();
    }

    /** Stops sending. What is spooled waits for the next run, as it does after a crash. */
    public void close() throws IOException, InterruptedException {
        synchronized (this) {
            closed = true;
            notifyAll();
        }
        courier.join();
        lock.close();
    }

    // The spool.

    private synchronized void spool(String event) throws IOException {
        if (closed) throw new IOException("the sender is closed");
        Long number = new Long(++lastNumber);
        File draft = new File(spool, "draft");
        FileOutputStream out = new FileOutputStream(draft);
        try {
            out.write(event.getBytes("UTF-8"));
            out.getFD().sync();
            if (!draft.renameTo(new File(spool, number + ".xml"))) throw new IOException("cannot rename " + draft);
            waiting.add(number);
            notifyAll();
            out.getFD().sync(); // for the new name, as this Java cannot sync a directory
        } finally {
            out.close();
        }
    }

    private void deliverAll() {
        long delay = 0;
        for (Long number = next(0); number != null; number = next(delay)) {
            boolean delivered = false;
            try {
                deliver(number);
                delivered = true;
            } catch (Exception e) {
                LOG.warning("job events wait in " + spool + ": " + e);
            }
            delay = delivered ? 0 : Math.min(2 * delay + 250, LONGEST_PAUSE_MILLIS);
            synchronized (this) {
                if (delivered) waiting.remove(number); else failures++;
                hurry = false;
                notifyAll();
            }
        }
    }

    private synchronized Long next(long delay) {
        long resume = System.currentTimeMillis() + delay;
        while (!closed) {
            long left = hurry ? 0 : resume - System.currentTimeMillis();
            if (!waiting.isEmpty() && (left <= 0 || left > delay)) return (Long) waiting.first(); // over delay: the clock went back
            if (!pause(waiting.isEmpty() ? 0 : left)) break;
        }
        return null;
    }

    private boolean pause(long millis) {
        try {
            wait(millis);
            return true;
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            return false;
        }
    }

    // A crash between the call and the deletion sends a fact twice, and Heimdall counts it once.
    private void deliver(Long number) throws IOException, GeneralSecurityException {
        File file = new File(spool, number + ".xml");
        if (!file.exists()) return; // the administrator has removed it
        try {
            if (file.length() > MAX_BYTES / 2) throw new Refusal("it is too large to send");
            String event = read(file), operation;
            try {
                operation = parse(event).getLocalName();
            } catch (IOException e) {
                throw new Refusal("the file is damaged: " + e.getMessage());
            }
            call(event, operation);
            if (!file.delete()) throw new IOException("cannot delete " + file);
        } catch (Refusal e) {
            File kept = new File(spool, number + ".refused");
            if (!file.renameTo(kept)) throw new IOException("cannot rename " + file);
            LOG.severe("a job event is set aside as " + kept + ": " + e.getMessage());
        }
    }

    // Messages. They are written in canonical form, so that their own bytes are what is signed.

    private static String event(String operation, Job job, String rest) {
        return "<" + operation + " xmlns=\"" + EVENTS + "\"><jobEndpoint>"
            + tag("Address", " xmlns=\"" + WSA + "\"", escape(job.address, false))
            + tag("ReferenceProperties", " xmlns=\"" + WSA + "\"", tag("ResourceID", " xmlns=\"" + GRAM + "\"", escape(job.resourceId, false)))
            + "</jobEndpoint>" + field("user", job.owner) + field("time", time(0, ".SSS")) + field("target", job.target)
            + field("authorHomeHost", job.authorHomeHost) + field("targetHomeHost", job.targetHomeHost) + rest + "</" + operation + ">";
    }

    private static String description(Job job) {
        return tag("job", " xmlns=\"" + GRAM + "/description\"", field("executable", job.executable)
            + field("count", job.count == 0 ? null : "" + job.count) + field("project", job.project) + field("queue", job.queue)
            + field("maxWallTime", job.maxWallTimeMinutes == 0 ? null : "" + job.maxWallTimeMinutes));
    }

    private static String end(Integer exitCode, long runtime) {
        return field("exitCode", exitCode == null ? null : exitCode.toString()) + field("runtime", runtime < 0 ? null : "" + runtime);
    }

    private static String field(String name, String text) { return text == null ? "" : tag(name, "", escape(text, false)); }

    private static String tag(String name, String attributes, String xml) { return "<" + name + attributes + ">" + xml + "</" + name + ">"; }

    private static String method(String name, String algorithm) { return tag(name, " Algorithm=\"" + algorithm + "\"", ""); }

    private static String part(String prefix, String namespace, String name, String xml) {
        String own = prefix.equals("wsu") ? "" : " xmlns:" + prefix + "=\"" + namespace + "\"";
        return tag(prefix + ":" + name, own + " xmlns:wsu=\"" + WSU + "\" wsu:Id=\"" + name + "\"", xml);
    }

    /** What XML cannot hold becomes U+FFFD. */
    private static String escape(String text, boolean attribute) {
        StringBuffer out = new StringBuffer();
        for (int i = 0; i < text.length(); i++) {
            char c = text.charAt(i);
            if (c == '&') out.append("&amp;");
            else if (c == '<') out.append("&lt;");
            else if (c == '>' && !attribute) out.append("&gt;");
            else if (c == '"' && attribute) out.append("&quot;");
            else if (c == '\r' || attribute && (c == '\n' || c == '\t')) out.append("&#x" + Integer.toHexString(c).toUpperCase() + ";");
            else if ((c & 0xFC00) == 0xD800 && i + 1 < text.length() && (text.charAt(i + 1) & 0xFC00) == 0xDC00) out.append(c).append(text.charAt(++i));
            else if (c < ' ' && c != '\n' && c != '\t' || (c & 0xF800) == 0xD800 || c >= 0xFFFE) out.append('\uFFFD');
            else out.append(c);
        }
        return out.toString();
    }

    private static String time(long millisAhead, String fraction) {
        SimpleDateFormat format = new SimpleDateFormat("yyyy-MM-dd'T'HH:mm:ss" + fraction + "'Z'", Locale.US);
        format.setTimeZone(TimeZone.getTimeZone("UTC"));
        return format.format(new Date(System.currentTimeMillis() + millisAhead));
    }

    private String envelope(String event, String messageId) throws IOException, GeneralSecurityException {
        String id = part("wsa", WSA, "MessageID", messageId), body = part("soap", SOAP, "Body", event);
        return tag("soap:Envelope", " xmlns:soap=\"" + SOAP + "\"", tag("soap:Header", "", (signing ? security(id, body) : "") + id) + body);
    }

    private String security(String id, String body) throws IOException, GeneralSecurityException {
        String stamp = part("wsu", WSU, "Timestamp", field("wsu:Created", time(0, "")) + field("wsu:Expires", time(300000, "")));
        String info = tag("SignedInfo", " xmlns=\"" + DSIG + "\"", method("CanonicalizationMethod", C14N)
            + method("SignatureMethod", sha1 ? DSIG + "rsa-sha1" : "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256")
            + reference("Body", body) + reference("Timestamp", stamp) + reference("MessageID", id));
        Signature signature = signature();
        signature.initSign(privateKey());
        signature.update(info.getBytes("UTF-8"));
        byte[] path = {};
        for (Iterator i = certificates("certificate").iterator(); i.hasNext();) path = join(((Certificate) i.next()).getEncoded(), path);
        String type = " ValueType=\"" + WSS + "x509-token-profile-1.0#X509PKIPathv1\"";
        return tag("wsse:Security", " xmlns:wsse=\"" + WSSE + "\" xmlns:wsu=\"" + WSU + "\" soap:mustUnderstand=\"1\"",
            tag("wsse:BinarySecurityToken", " wsu:Id=\"Token\" EncodingType=\"" + WSS + "soap-message-security-1.0#Base64Binary\"" + type, encode(der(0x30, path)))
            + tag("Signature", " xmlns=\"" + DSIG + "\"", info + field("SignatureValue", encode(signature.sign()))
                + tag("KeyInfo", "", tag("wsse:SecurityTokenReference", "", tag("wsse:Reference", " URI=\"#Token\"" + type, ""))))
            + stamp);
    }

    private String reference(String id, String xml) throws IOException, GeneralSecurityException {
        return tag("Reference", " URI=\"#" + id + "\"", tag("Transforms", "", method("Transform", C14N))
            + method("DigestMethod", sha1 ? DSIG + "sha1" : "http://www.w3.org/2001/04/xmlenc#sha256") + field("DigestValue", digest(xml)));
    }

    private String digest(String xml) throws IOException, GeneralSecurityException {
        return encode(MessageDigest.getInstance(sha1 ? "SHA-1" : "SHA-256").digest(xml.getBytes("UTF-8")));
    }

    private Signature signature() throws GeneralSecurityException { return Signature.getInstance(sha1 ? "SHA1withRSA" : "SHA256withRSA"); }

    // Calls.

    private Element call(String event, String operation) throws IOException, GeneralSecurityException, Refusal {
        String messageId = "urn:heimdall:message:" + Long.toHexString(RANDOM.nextLong()) + Long.toHexString(RANDOM.nextLong());
        String response = post(envelope(event, messageId).getBytes("UTF-8"), EVENTS + ":" + operation);
        int start = response.indexOf("\r\n\r\n<");
        String status = response.split("\r\n", 2)[0];
        if (start < 0) throw new IOException("the answer is not SOAP: " + status);
        Element envelope = parse(response.substring(start + 4)), body = only(envelope, SOAP, "Body");
        boolean authentic = !signing || isAuthentic(envelope, body, messageId);
        if (body.getElementsByTagNameNS(SOAP, "Fault").getLength() > 0) {
            String reason = text(body, "*", "faultstring");
            // A refusal of our credentials is no fault of the event, which must wait for better ones.
            if (authentic && status.indexOf(" 500") > 0 && text(body, "*", "faultcode").endsWith(":Client")) throw new Refusal(reason);
            throw new IOException(reason);
        }
        if (!authentic) throw new IOException("the answer is not signed, for this request, with the key of heimdall_certificate");
        return only(body, EVENTS, operation + "Response");
    }

    // A socket, as this Java's URLConnection has no time limits; HTTP/1.0, so that no answer is chunked.
    private String post(byte[] message, String action) throws IOException {
        String head = "POST " + url.getPath() + " HTTP/1.0\r\nHost: " + url.getAuthority() + "\r\nSOAPAction: \"" + action
            + "\"\r\nContent-Type: text/xml; charset=utf-8\r\nContent-Length: " + message.length
            + (signing ? "" : "\r\nAuthorization: Bearer " + token()) + "\r\n\r\n";
        Socket socket = new Socket();
        try {
            socket.connect(new InetSocketAddress(url.getHost(), url.getPort() < 0 ? 80 : url.getPort()), TIMEOUT_MILLIS);
            socket.setSoTimeout(TIMEOUT_MILLIS);
            socket.getOutputStream().write(join(head.getBytes("UTF-8"), message));
            return new String(read(socket.getInputStream()), "UTF-8");
        } finally {
            socket.close();
        }
    }

    // It looks for the digests of the very elements that are used, so no id can be turned to another.
    // The signed RelatesTo, being random, keeps an old permit from passing for this one.
    private boolean isAuthentic(Element envelope, Element body, String messageId) throws IOException, GeneralSecurityException {
        if (envelope.getElementsByTagNameNS(DSIG, "SignedInfo").getLength() == 0) return false;
        Element info = only(envelope, DSIG, "SignedInfo"), relation = only(envelope, WSA, "RelatesTo");
        String signed = canonical(info, new HashMap());
        if (!text(relation).equals(messageId) || signed.indexOf(">" + digest(canonical(body, new HashMap())) + "<") < 0
            || signed.indexOf(">" + digest(canonical(relation, new HashMap())) + "<") < 0) return false;
        // Only the first: any others are its issuers.
        Signature signature = signature();
        signature.initVerify(((Certificate) certificates("heimdall_certificate").get(0)).getPublicKey());
        signature.update(signed.getBytes("UTF-8"));
        return signature.verify(decode(text(envelope, DSIG, "SignatureValue")));
    }

    /** Exclusive XML Canonicalization. The map holds the prefixes that enclosing elements have declared. */
    private static String canonical(Node element, Map outer) {
        Map scope = new HashMap(outer), sorted = new TreeMap();
        declare(element, scope, sorted);
        NamedNodeMap attributes = element.getAttributes();
        for (int i = 0; i < attributes.getLength(); i++) {
            Node a = attributes.item(i);
            if (a.getNodeName().matches("xmlns(:.*)?")) continue;
            if (a.getPrefix() != null && !a.getPrefix().equals("xml")) declare(a, scope, sorted);
            sorted.put("2" + orEmpty(a.getNamespaceURI()) + " " + a.getLocalName(), " " + a.getNodeName() + "=\"" + escape(a.getNodeValue(), true) + "\"");
        }
        StringBuffer start = new StringBuffer(), content = new StringBuffer();
        for (Iterator i = sorted.values().iterator(); i.hasNext();) start.append(i.next());
        for (Node child = element.getFirstChild(); child != null; child = child.getNextSibling()) {
            if (child instanceof Element) content.append(canonical(child, scope));
            else if (child instanceof org.w3c.dom.Text) content.append(escape(child.getNodeValue(), false));
        }
        return tag(element.getNodeName(), start.toString(), content.toString());
    }

    private static void declare(Node node, Map scope, Map sorted) {
        String prefix = orEmpty(node.getPrefix()), uri = orEmpty(node.getNamespaceURI());
        if (!uri.equals(orEmpty((String) scope.put(prefix, uri)))) {
            sorted.put("1" + prefix, " xmlns" + (prefix.length() == 0 ? "" : ":" + prefix) + "=\"" + escape(uri, true) + "\"");
        }
    }

    private static String orEmpty(String s) { return s == null ? "" : s; }

    private static Element parse(String xml) throws IOException {
        if (xml.indexOf("<!DOCTYPE") >= 0) throw new IOException("the XML has a DTD");
        try {
            DocumentBuilderFactory factory = DocumentBuilderFactory.newInstance();
            factory.setNamespaceAware(true);
            return factory.newDocumentBuilder().parse(new InputSource(new StringReader(xml))).getDocumentElement();
        } catch (Exception e) {
            throw new IOException("malformed XML: " + e.getMessage());
        }
    }

    private static Element only(Element within, String namespace, String name) throws IOException {
        NodeList found = within.getElementsByTagNameNS(namespace, name);
        if (found.getLength() != 1) throw new IOException("the answer has " + found.getLength() + " elements " + name + ", not one");
        return (Element) found.item(0);
    }

    private static String text(Element within, String namespace, String name) throws IOException { return text(only(within, namespace, name)); }

    private static String text(Element element) {
        StringBuffer text = new StringBuffer();
        for (Node child = element.getFirstChild(); child != null; child = child.getNextSibling()) {
            if (child instanceof org.w3c.dom.Text) text.append(child.getNodeValue());
        }
        return text.toString();
    }

    // Settings and credentials. Credentials are read at each use, so that renewing them needs no restart.

    private void readSettings() throws IOException {
        String text = read(settingsFile);
        StringBuffer ascii = new StringBuffer(); // Properties would take UTF-8 for Latin-1
        for (int i = 0; i < text.length(); i++) {
            char c = text.charAt(i);
            ascii.append(c < 0x80 ? String.valueOf(c) : "\\u" + Integer.toHexString(0x10000 + c).substring(1));
        }
        settings.load(new ByteArrayInputStream(ascii.toString().getBytes("UTF-8")));
        for (Iterator i = settings.keySet().iterator(); i.hasNext();) {
            Object key = i.next();
            if (!SETTINGS.contains(key)) throw badSetting(key + " is not one of " + SETTINGS);
        }
    }

    private IOException badSetting(String text) { return new IOException(settingsFile + ": " + text); }

    private String setting(String name) throws IOException {
        String value = settings.getProperty(name, "").trim();
        if (value.length() == 0) throw badSetting(name + " is missing");
        return value;
    }

    private File file(String name) throws IOException {
        File file = new File(setting(name));
        return file.isAbsolute() ? file : new File(settingsFile.getAbsoluteFile().getParentFile(), file.getPath());
    }

    private String token() throws IOException {
        String token = read(file("token_file")).trim();
        if (!token.matches("[!-~]+")) throw new IOException(file("token_file") + " must hold one token and nothing else");
        return token;
    }

    private List certificates(String name) throws IOException, GeneralSecurityException {
        List chain = new ArrayList();
        for (Iterator i = blocks(read(file(name)), "CERTIFICATE").iterator(); i.hasNext();) {
            chain.add(CertificateFactory.getInstance("X.509").generateCertificate(new ByteArrayInputStream((byte[]) i.next())));
        }
        if (chain.isEmpty()) throw new IOException(file(name) + " holds no PEM certificate");
        return chain;
    }

    private PrivateKey privateKey() throws IOException, GeneralSecurityException {
        String pem = read(file("key"));
        if (pem.indexOf("ENCRYPTED") >= 0) throw new IOException(file("key") + " is encrypted; a host key has no pass phrase");
        List keys = blocks(pem, "PRIVATE KEY"), pkcs1 = blocks(pem, "RSA PRIVATE KEY");
        // Java reads only PKCS #8: version 0 and the identifier of RSA, then the PKCS #1 key.
        if (!pkcs1.isEmpty()) keys.add(der(0x30, join(decode("AgEAMA0GCSqGSIb3DQEBAQUA"), der(0x04, (byte[]) pkcs1.get(0)))));
        if (keys.isEmpty()) throw new IOException(file("key") + " holds no RSA key in PEM");
        return KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec((byte[]) keys.get(0)));
    }

    private static List blocks(String pem, String type) {
        List blocks = new ArrayList();
        String[] parts = pem.split("-----BEGIN " + type + "-----");
        for (int i = 1; i < parts.length; i++) blocks.add(decode(parts[i].split("-----END", 2)[0]));
        return blocks;
    }

    // Bytes.

    private static String read(File file) throws IOException {
        InputStream in = new FileInputStream(file);
        try {
            byte[] data = read(in);
            String text = new String(data, data.length > 0 && (data[0] & 0xFE) == 0xFE ? "UTF-16" : "UTF-8");
            return text.startsWith("\uFEFF") ? text.substring(1) : text;
        } finally {
            in.close();
        }
    }

    private static byte[] read(InputStream in) throws IOException {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        byte[] buffer = new byte[8192];
        for (int n; (n = in.read(buffer)) >= 0;) {
            out.write(buffer, 0, n);
            if (out.size() > MAX_BYTES) throw new IOException("more than " + MAX_BYTES + " bytes to read");
        }
        return out.toByteArray();
    }

    /** Keys and certificates take 256 to 65,535 bytes, so their length always takes two. */
    private static byte[] der(int tag, byte[] content) {
        return join(new byte[] {(byte) tag, (byte) 0x82, (byte) (content.length >> 8), (byte) content.length}, content);
    }

    private static byte[] join(byte[] a, byte[] b) {
        byte[] both = new byte[a.length + b.length];
        System.arraycopy(a, 0, both, 0, a.length);
        System.arraycopy(b, 0, both, a.length, b.length);
        return both;
    }

    private static String encode(byte[] data) {
        StringBuffer out = new StringBuffer();
        for (int i = 0; i < data.length; i += 3) {
            int n = Math.min(3, data.length - i), group = 0;
            for (int j = 0; j < n; j++) group |= (data[i + j] & 0xFF) << 16 - 8 * j;
            for (int j = 0; j < 4; j++) out.append(j <= n ? BASE64.charAt(group >> 18 - 6 * j & 63) : '=');
        }
        return out.toString();
    }

    private static byte[] decode(String text) {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        for (int i = 0, group = 0, bits = 0; i < text.length(); i++) {
            int digit = BASE64.indexOf(text.charAt(i));
            if (digit < 0) continue;
            group = group << 6 | digit;
            if ((bits += 6) >= 8) out.write(group >> (bits -= 8));
        }
        return out.toByteArray();
    }
}
