import java.io.File;
import java.io.PrintStream;
import org.heimdall.gt4.JobEventSender;

/** Stands in for the ManagedJob classes: Driver SETTINGS STEP..., where a step is like submit:ID. */
public class Driver {
    private static final String AWKWARD = "/bin/</executable>&amp; \"Zo\u00EB\" \uD83D\uDE00\r\n]]>\u0001\uD800.";

    public static void main(String[] args) throws Exception {
        PrintStream out = new PrintStream(System.out, true, "UTF-8");
        JobEventSender sender = new JobEventSender(new File(args[0]));
        for (int i = 1; i < args.length; i++) {
            String[] step = args[i].split(":");
            JobEventSender.Job job = new JobEventSender.Job("http://127.0.0.1/job", step[step.length - 1], "/O=Grid/CN=Zo\u00EB <&>");
            job.executable = step[0].equals("awkward") ? AWKWARD : "/bin/true";
            job.count = 2;
            if (step[0].equals("submit") || step[0].equals("awkward")) {
                JobEventSender.Admission admission = sender.submit(job);
                out.println(step[1] + " " + admission.permitted + " " + admission.decision + " " + admission.reason);
            } else if (step[0].equals("start")) {
                sender.started(job);
            } else if (step[0].equals("conclude")) {
                sender.concluded(job, "completed", new Integer(0), 40);
            } else if (step[0].equals("fail")) {
                sender.failed(job, new Integer(3), 30);
            } else if (step[0].equals("flush")) {
                out.println("flushed " + sender.flush(40000));
            } else if (step[0].equals("idle")) {
                System.in.read();
            } else {
                throw new IllegalArgumentException(args[i]);
            }
        }
        Runtime.getRuntime().halt(0); // as in a crash
    }
}
