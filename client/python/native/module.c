/* The module, and the life of its cache objects. */
#include "module.h"

#define REASON_SIZE 400
#define METHOD(function) ((PyCFunction)(void (*)(void))(function))
#define WITH_KEYWORDS (METH_VARARGS | METH_KEYWORDS)

static int convert_path(PyObject *object, void *bytes)
{
    return object == Py_None ? 1 : PyUnicode_FSConverter(object, bytes);
}

static int attach(struct cache *cache, const hc_options *options, const char *pool)
{
    char reason[REASON_SIZE];
    hc_client *client = NULL;
    int result = WAITING(cache, hc_open_with(options, &client, reason, sizeof(reason)));

    if (result < 0) {
        PyObject *arguments = Py_BuildValue("iN", -result, PyUnicode_DecodeFSDefault(reason));

        if (arguments)
            PyErr_SetObject(PyExc_OSError, arguments);
        Py_XDECREF(arguments);
        return -1;
    }
    cache->pool = pool ? hc_pool_id(client, pool) : HC_DEFAULT_POOL;
    if (cache->pool >= 0) {
        cache->client = client;
        return 0;
    }
    hc_close(client);
    PyErr_Format(PyExc_ValueError, "there is no pool named %s", pool);
    return -1;
}

static int initialise(PyObject *object, PyObject *arguments, PyObject *keywords)
{
    struct cache *cache = (struct cache *)object;
    double timeout = HC_DEFAULT_TIMEOUT_MS / 1000.0;
    const char *pool = NULL;
    PyObject *path = NULL;
    int read_only = 0;
    int result = -1;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|O&$zO&pd",
                                     NAMES("socket", "pool", "ttl", "read_only", "timeout"), convert_path,
                                     &path, &pool, convert_ttl, &cache->ttl, &read_only, &timeout))
        return -1;
    if (cache->client || cache->closed || cache->callers > 0)
        PyErr_SetString(PyExc_ValueError, "a cache is opened once");
    else if (!(timeout > 0 && timeout <= UINT_MAX / 1000))
        PyErr_Format(PyExc_ValueError, "the timeout is a positive number of seconds, up to %u",
                     UINT_MAX / 1000);
    else
        result = attach(cache,
                        &(hc_options){sizeof(hc_options), path ? PyBytes_AS_STRING(path) : NULL,
                                      read_only ? HC_READ_ONLY : 0, (unsigned)(timeout * 1000 + 0.999)},
                        pool);
    Py_XDECREF(path);
    return result;
}

static PyObject *close_cache(PyObject *object, PyObject *unused)
{
    (void)unused;
    ((struct cache *)object)->closed = true;
    cache_close_if_unused((struct cache *)object);
    return Py_NewRef(Py_None);
}

static void free_cache(PyObject *object)
{
    hc_close(((struct cache *)object)->client);
    Py_TYPE(object)->tp_free(object);
}

// clang-format off
static PyMethodDef methods[] = {
    {"get", METHOD(cache_get), METH_FASTCALL | METH_KEYWORDS,
     "get($self, key, /, default=None)\n--\n\nA copy of the value, or the default."},
    {"view", METHOD(cache_view), WITH_KEYWORDS,
     "view($self, key)\n--\n\n"
     "The value with no copy, unchanged until released. Do not use it across a fork."},
    {"get_versioned", METHOD(cache_get_versioned), WITH_KEYWORDS,
     "get_versioned($self, key)\n--\n\nThe value and its version, for compare_and_swap()."},
    {"get_or_load", METHOD(cache_get_or_load), WITH_KEYWORDS,
     "get_or_load($self, key, loader, ttl=None, wait=0)\n--\n\n"
     "On a miss one process calls loader(), which returns bytes, or None for a key that does not exist."},
    {"ttl", METHOD(cache_ttl), WITH_KEYWORDS,
     "ttl($self, key)\n--\n\nThe seconds that the item has left, or None for ever."},
    {"set", METHOD(cache_set), WITH_KEYWORDS,
     "set($self, key, value, ttl=None, *, flash=True)\n--\n\nStore a value."},
    {"add", METHOD(cache_add), WITH_KEYWORDS,
     "add($self, key, value, ttl=None, *, flash=True)\n--\n\n"
     "Store it if the key is absent, and say if it was."},
    {"replace", METHOD(cache_replace), WITH_KEYWORDS,
     "replace($self, key, value, ttl=None, *, flash=True)\n--\n\n"
     "Store it if the key is present, and say if it was."},
    {"compare_and_swap", METHOD(cache_swap), WITH_KEYWORDS,
     "compare_and_swap($self, key, value, version)\n--\n\n"
     "Store it, keeping the TTL, if that is still the version."},
    {"discard", METHOD(cache_discard), WITH_KEYWORDS,
     "discard($self, key, version=0)\n--\n\n"
     "Remove the key. False only if a version is given and is no longer its."},
    {"increment", METHOD(cache_increment), WITH_KEYWORDS,
     "increment($self, key, amount=1, ttl=None)\n--\n\n"
     "Add to a counter, which starts at 0, and return the sum."},
    {"set_ttl", METHOD(cache_set_ttl), WITH_KEYWORDS,
     "set_ttl($self, key, ttl)\n--\n\n"
     "Give the item a new TTL, or with None no expiry. False if it is absent."},
    {"keys", METHOD(cache_keys), WITH_KEYWORDS,
     "keys($self, prefix=None)\n--\n\nThe keys of every tier and pool, in no order."},
    {"discard_prefix", METHOD(cache_discard_prefix), WITH_KEYWORDS,
     "discard_prefix($self, prefix)\n--\n\nRemove every key that starts so."},
    {"close", close_cache, METH_NOARGS, "close($self)\n--\n\nDetach. Views stay good."},
    {0},
};
// clang-format on

PyTypeObject cache_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "hcclient._native.Client",
    .tp_basicsize = sizeof(struct cache),
    .tp_dealloc = free_cache,
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = (objobjproc)cache_contains},
    .tp_as_mapping = &(PyMappingMethods){.mp_subscript = (binaryfunc)cache_subscript,
                                         .mp_ass_subscript = (objobjargproc)cache_assign},
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_methods = methods,
    .tp_init = initialise,
    .tp_new = PyType_GenericNew,
};

PyMODINIT_FUNC PyInit__native(void);

PyMODINIT_FUNC PyInit__native(void)
{
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "hcclient._native", .m_size = -1};
    PyObject *module =
        PyType_Ready(&item_type) < 0 || PyType_Ready(&listing_type) < 0 ? NULL : PyModule_Create(&definition);

    if (module && (PyModule_AddType(module, &cache_type) < 0 ||
                   PyModule_AddStringConstant(module, "version", hc_version()) < 0))
        Py_CLEAR(module);
    return module;
}
