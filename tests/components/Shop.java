import java.io.IOException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Logs the same four events through Logback, or through Log4j 2 if it is given an argument. */
public class Shop {
    public static void main(String[] arguments) throws Exception {
        Exception failure = new IllegalStateException("no stock", new IOException("disk full"));
        Thread worker = new Thread(() -> {
            if (arguments.length > 0) withLog4j(failure);
            else withLogback(failure);
        }, "pool-1 worker-2");
        worker.start();
        worker.join();
    }

    static void withLogback(Exception failure) {
        Logger orders = LoggerFactory.getLogger("shop.Orders");
        orders.info("order 17 placed by user=ann");
        LoggerFactory.getLogger("shop.Stock").warn("running low\nERROR is only a word here");
        orders.error("order 18 failed", failure);
        orders.debug("done");
    }

    static void withLog4j(Exception failure) {
        var orders = org.apache.logging.log4j.LogManager.getLogger("shop.Orders");
        orders.info("order 17 placed by user=ann");
        org.apache.logging.log4j.LogManager.getLogger("shop.Stock")
            .warn("running low\nERROR is only a word here");
        orders.error("order 18 failed", failure);
        orders.debug("done");
    }
}
