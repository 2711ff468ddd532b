#include "tests/tools/hcbench/folder.h"

#include "tools/hcbench/trace/trace.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zstd.h>

struct listing {
    char text[2048];
};

/* Each request as "get KEY SIZE TTL|", with "-" for no size; then the error, if there is one. */
static struct listing list(struct path path, enum trace_format format)
{
    static const char *const names[] = {"get", "set", "remove"};
    struct listing listing = {""};
    FILE *out = fmemopen(listing.text, sizeof listing.text, "w");
    struct trace *trace;
    assert_int_equal(trace_open(path.text, format, &trace), 0);

    struct trace_request request;
    int result;
    while ((result = trace_next(trace, &request)) > 0) {
        (void)fprintf(out, "%s %.*s ", names[request.operation], (int)request.key_size,
                      (const char *)request.key);
        if (request.has_size)
            (void)fprintf(out, "%u %u|", request.size, request.ttl_seconds);
        else
            (void)fprintf(out, "- %u|", request.ttl_seconds);
    }
    assert_int_equal(trace_next(trace, &request), result);
    (void)fputs(trace_error(trace), out);
    trace_close(trace);
    assert_int_equal(fclose(out), 0);
    return listing;
}

static struct listing list_text(void **state, const char *text)
{
    return list(folder_write_text(*state, "t", text), TRACE_DETECT);
}

/* The number of requests, or the error. */
static long count(struct path path)
{
    struct trace *trace;
    assert_int_equal(trace_open(path.text, TRACE_DETECT, &trace), 0);
    struct trace_request request;
    long requests = 0;
    int result;
    while ((result = trace_next(trace, &request)) > 0)
        requests++;
    trace_close(trace);
    return result < 0 ? result : requests;
}

static void text_reads_alike_however_it_was_saved(void **state)
{
    static const char *const texts[] = {
        "a 10\nb\nc 0\n",
        "a 10\nb\nc 0",
        "\357\273\277a 10\r\nb\r\nc 0\r\n",
        "a\t10\rb\rc\t0\r",
        "\n  a   10 \n\n\tb\t\nc 0\n \n",
    };
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        assert_string_equal(list_text(state, texts[i]).text, "get a 10 0|get b - 0|get c 0 0|");
}

static void meta_columns_are_found_by_name(void **state)
{
    static const char *const texts[] = {
        "key,op,size,op_count,key_size,ttl\nk,GET,0,2,3,0\nk,SET_LEASE,7,1,3,60\nlong,DELETE,0,1,2,0\n",
        "TTL; Size "
        ";x;\"Key\";op_count;OP;key_size\r\n0;0;;\"k\";2;get;3\r\n;;;;;;\r\n60;7;;k;;set;3\r\n;0;;long;1;"
        "delete;\r\n",
        "key,op,size,op_count,key_size\nk,GET_LEASE,0,2,3\n\xef\xbb\xbfttl,op,key,size,key_size\n60,SET,k,7,"
        "3\n0,DELETE,long,0,0\n",
    };
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        assert_string_equal(list_text(state, texts[i]).text,
                            "get k   - 0|get k   - 0|set k   7 60|remove long - 0|");
}

static void utf16_is_read_in_either_byte_order(void **state)
{
    static const char little[] = "\xff\xfe"
                                 "\xe9\0 \0"
                                 "7\0\r\0\n\0"
                                 "\x3d\xd8\0\xde";
    static const char big[] = "\xfe\xff"
                              "\0\xe9\0 \0"
                              "7\0\r\0\n"
                              "\xd8\x3d\xde\0";
    const char *expected = "get \u00e9 7 0|get \U0001f600 - 0|";
    assert_string_equal(list(folder_write(*state, "t", little, sizeof little - 1), TRACE_DETECT).text,
                        expected);
    assert_string_equal(list(folder_write(*state, "t", big, sizeof big - 1), TRACE_DETECT).text, expected);
}

static void csv_reads_alike_after_a_spreadsheet_has_saved_it(void **state)
{
    static const char *const texts[] = {
        "Key,Op,Size,Key Size\n\"a,b\",SET,87.0,4\n",
        "sep=;\r\nkey;op;size;keySize\r\na,b;SET;87;4\r\n",
        "0,a,b,4,87,1,set,0,\n",
        "timestamp,key,key_size,value_size,client_id,operation,ttl\n0,\"a,b\",4,87,1,set,0\n",
    };
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        assert_string_equal(list_text(state, texts[i]).text, "set a,b  87 0|");
}

static void twitter_keys_may_hold_commas(void **state)
{
    assert_string_equal(
        list_text(state, "0,a:b,c,5,9,1,gets,0\n1,n,1,2,7,INCR,30\n1,n,1,0,7,delete,0\n").text,
        "get a:b,c 9 0|set n 2 30|remove n - 0|");
}

static void oracle_general_is_detected_and_must_be_whole(void **state)
{
    /* Its first bytes are also those of UTF-16. */
    static const char records[] = "\xff\xfe\0\0"
                                  "abcdefgh"
                                  "\0\1\0\0"
                                  "\2\0\0\0\0\0\0\0"
                                  "\xff\xfe\0\0"
                                  "12345678"
                                  "\5\0\0\0"
                                  "\xff\xff\xff\xff\xff\xff\xff\xff";
    assert_string_equal(list(folder_write(*state, "t", records, 48), TRACE_DETECT).text,
                        "get abcdefgh 256 0|get 12345678 5 0|");
    assert_contains(list(folder_write(*state, "t", records, 40), TRACE_DETECT).text,
                    "/t: record 2: the file ends after 16");
}

static void a_given_format_overrides_detection(void **state)
{
    assert_string_equal(list(folder_write_text(*state, "t", "a,b 3\n"), TRACE_TEXT).text, "get a,b 3 0|");
}

static void errors_name_file_line_and_cause(void **state)
{
    static const char *const cases[][2] = {
        {"a 1\r\n\r\nb big\r\n", "/t:3: the size 'big' is not a whole number"},
        {"a -1\n", "/t:1: the size '-1'"},
        {"a 4294967296\n", "/t:1: the size '4294967296'"},
        {"a 1 2\n", "/t:1: the size '1 2'"},
        {"a \033[2J\n", "the size '\\"},
        {"a,b\n", "/t:1: this is neither"},
        {"Title\nkey,op,size\n", "/t:2: this looks like CSV"},
        {"key,op,sise\n", "/t:1: the header has no 'size' column"},
        {"key,op,size\nk,PUT,1\n", "/t:2: the operation 'PUT' is unknown"},
        {"key,op,size\nk,GET\n", "/t:2: the row has 2 fields but the header has 3"},
        {"key,op,size\n,GET,1\n", "/t:2: the key is empty"},
        {"key,op,size,op_count\nk,GET,1,0\n", "/t:2: op_count is 0"},
        {"0,k,1,1,1,get,0\n0,k,1,1,get,0\n", "/t:2: the row has too few fields"},
        {"\xff\xfek", "/t:1: the file ends in the middle"},
        {"Title,,,,,,,\nkey,op,size\n", "remove it if it is a title"},
        {"a 6.000\n", "/t:1: the size '6.000'"},
        {"\x1f\x8b\x08", "zcat"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_contains(list_text(state, cases[i][0]).text, cases[i][1]);
}

static void a_line_may_reach_the_limit_but_not_pass_it(void **state)
{
    char line[TRACE_MAX_LINE + 1];
    memset(line, 'k', sizeof line);
    assert_int_equal(count(folder_write(*state, "t", line, TRACE_MAX_LINE)), 1);
    assert_int_equal(count(folder_write(*state, "t", line, TRACE_MAX_LINE + 1)), -EBADMSG);
}

static void zstd_is_streamed_across_frames_and_must_be_whole(void **state)
{
    enum {
        LINES = 100000,
        CAPACITY = 32 * LINES
    };
    char *text = test_malloc(CAPACITY);
    char *packed = test_malloc(CAPACITY);
    size_t size = 0;
    for (unsigned i = 0; i < LINES; i++)
        size += (size_t)sprintf(text + size, "%u %u\r\n", i * 2654435761u, i);
    size_t frame = ZSTD_compress(packed, CAPACITY / 2, text, size, 1);
    assert_false(ZSTD_isError(frame));
    memcpy(packed + frame, packed, frame);

    assert_int_equal(count(folder_write(*state, "t", text, size)), LINES);
    assert_int_equal(count(folder_write(*state, "t", packed, 2 * frame)), 2 * LINES);
    assert_int_equal(count(folder_write(*state, "t", packed, 2 * frame - 1)), -EBADMSG);
    assert_int_equal(count(folder_write(*state, "t", packed, frame + 2)), -EBADMSG);
    test_free(text);
    test_free(packed);
}

static void public_traces_have_their_published_lengths(void **state)
{
    (void)state;
    assert_int_equal(count(data_path("traces/cloudphysics.oracleGeneral.bin")), 113872);
    assert_int_equal(count(data_path("traces/oltp.txt.zst")), 914145);
    assert_int_equal(count(data_path("traces/adaptsize.txt.zst")), 66987);
    /* The sums of their op_count columns. */
    assert_int_equal(count(data_path("traces/meta-kv-1.csv")), 691);
    assert_int_equal(count(data_path("traces/meta-kv-2.csv")), 433);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FOLDER_TEST(text_reads_alike_however_it_was_saved),
        FOLDER_TEST(meta_columns_are_found_by_name),
        FOLDER_TEST(utf16_is_read_in_either_byte_order),
        FOLDER_TEST(csv_reads_alike_after_a_spreadsheet_has_saved_it),
        FOLDER_TEST(twitter_keys_may_hold_commas),
        FOLDER_TEST(oracle_general_is_detected_and_must_be_whole),
        FOLDER_TEST(a_given_format_overrides_detection),
        FOLDER_TEST(errors_name_file_line_and_cause),
        FOLDER_TEST(a_line_may_reach_the_limit_but_not_pass_it),
        FOLDER_TEST(zstd_is_streamed_across_frames_and_must_be_whole),
        cmocka_unit_test(public_traces_have_their_published_lengths),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
