/* A small implementation for `stpp-ref check` to test.
 *
 *     cc -O2 -o hawkes examples/hawkes.c -lm
 *     stpp-ref check -- ./hawkes
 *
 * It evaluates a constant background and productivity with an exponential time kernel, either in
 * time alone or with a Gaussian on a rectangle, and declines everything else. To stay short it
 * looks keys up by name instead of parsing the JSON. A real program should use a JSON library.
 */
#define _XOPEN_SOURCE 700
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The value of the first key with this name at or after `json`, or NULL. */
static const char *find(const char *json, const char *key) {
    char quoted[32];
    snprintf(quoted, sizeof quoted, "\"%s\":", key);
    const char *at = json ? strstr(json, quoted) : NULL;
    if (!at) return NULL;
    at += strlen(quoted);
    return at + strspn(at, " ");
}

static int is(const char *value, const char *text) {
    return value && !strncmp(value + 1, text, strlen(text)) && value[strlen(text) + 1] == '"';
}

static double number(const char *json, const char *key) { return strtod(find(json, key), NULL); }

/* Copies every number in a list, however deeply nested, to `out`. Returns their count. */
static int numbers(const char *at, double *out) {
    int n = 0, depth = 0;
    do {
        if (*at == '-' || (*at >= '0' && *at <= '9')) {
            out[n++] = strtod(at, (char **)&at);
        } else {
            depth += (*at == '[') - (*at == ']');
            at++;
        }
    } while (depth && *at);
    return n;
}

/* A Gaussian's mass from a to b. Taking the nearer tail keeps the digits of a small mass. */
static double between(double a, double b, double sigma) {
    if (a + b < 0) return between(-b, -a, sigma);
    return (erfc(a / sigma / M_SQRT2) - erfc(b / sigma / M_SQRT2)) / 2;
}

/* Prints the reply and returns 1, or returns 0 for a request that is beyond this program. */
static int evaluate(const char *json, double *t, double *x, double *y) {
    const char *space = find(json, "space"), *integral = find(json, "integral");
    if (!is(find(json, "task"), "evaluate") || (integral && !is(integral, "exact")) ||
        !is(find(find(json, "background"), "kind"), "constant") ||
        !is(find(find(json, "productivity"), "kind"), "constant") ||
        !is(find(find(json, "time"), "kind"), "exponential") ||
        (space && !is(find(space, "kind"), "gaussian")) ||
        find(json, "gamma") || find(json, "cutoff") || find(json, "target"))
        return 0;

    double x0 = 0, x1 = 1, y0 = 0, y1 = 1, sigma = 1;
    if (space) {
        if (numbers(find(json, "coordinates"), t) != 10) return 0;
        for (int k = 0; k < 8; k += 2)
            if (t[k] != t[k + 2] && t[k + 1] != t[k + 3]) return 0; /* a slanting edge */
        x0 = fmin(t[0], t[4]), x1 = fmax(t[0], t[4]), y0 = fmin(t[1], t[5]), y1 = fmax(t[1], t[5]);
        sigma = number(space, "sigma");
        numbers(find(json, "x"), x);
        numbers(find(json, "y"), y);
    }
    int n = numbers(find(json, "t"), t);
    double start = number(json, "start"), end = number(json, "end"), rate = number(json, "rate");
    double mean = number(json, "mean"), scale = number(json, "scale");
    double logs = 0, compensator = rate * (end - start) * (x1 - x0) * (y1 - y0);

    printf("{\"intensity\": [");
    for (int i = 0; i < n; i++) {
        if (t[i] <= end) {
            double from = fmax(start, t[i]);
            double share = exp(-(from - t[i]) / scale) * -expm1(-(end - from) / scale);
            if (space) share *= between(x0 - x[i], x1 - x[i], sigma) * between(y0 - y[i], y1 - y[i], sigma);
            compensator += mean * share;
        }
        int inside = !space || (x0 <= x[i] && x[i] <= x1 && y0 <= y[i] && y[i] <= y1);
        if (t[i] < start || t[i] > end || !inside) {
            printf("%snull", i ? ", " : "");
            continue;
        }
        double sum = 0;
        for (int j = 0; j < n; j++) {
            if (t[j] >= t[i]) continue; /* ties do not trigger */
            double z = space ? hypot(x[i] - x[j], y[i] - y[j]) / sigma : 0;
            sum += exp(-(t[i] - t[j]) / scale - z * z / 2);
        }
        double intensity = rate + mean * sum / scale / (space ? 2 * M_PI * sigma * sigma : 1);
        logs += log(intensity);
        printf("%s%.17g", i ? ", " : "", intensity);
    }
    printf("], \"compensator\": %.17g, \"loglik\": %.17g}\n", compensator, logs - compensator);
    return 1;
}

int main(void) {
    char *line = NULL;
    size_t capacity = 0;
    for (ssize_t length; (length = getline(&line, &capacity, stdin)) > 0; fflush(stdout)) {
        double *columns = malloc(3 * (size_t)length * sizeof *columns); /* no list outgrows its line */
        if (!columns) return 1;
        if (!evaluate(line, columns, columns + length, columns + 2 * length)) puts("{\"unsupported\": true}");
        free(columns);
    }
    free(line);
    return 0;
}
